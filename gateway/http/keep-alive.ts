/** For every agent. `timeout` ends idle sockets only. Without it, Node ignores a server's hint about how long it keeps them. */
export const KEEP_ALIVE = { keepAlive: true, maxFreeSockets: 1024, timeout: 30_000 };
