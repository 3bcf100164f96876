/** `regogate.base_path`, or nothing. This script is served from `/ui/assets/` below it. */
export const BASE_PATH = new URL("../..", import.meta.url).pathname.slice(0, -1);

/** What a client is pointed at. */
export const gatewayUrl = (): string => location.origin + BASE_PATH;
