/** Every batch holds these two advisory locks in shared mode, which makes none wait for another. */
export const CLOCK_LOCK = "1380403028, 1";
export const leaseLock = (lease: string): string => `1380403029, hashtext(${lease})`;
