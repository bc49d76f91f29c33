import { readFileSync } from 'node:fs';

export const isLinux = process.platform === 'linux';

/** What the system shows differs by kernel, sandbox and permissions, so any reading may be absent. */
export function attempt<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export type ReadFile = (path: string) => string | undefined;

/** A file of /proc or /sys. These are in memory, so reading one does not wait for a disk. */
export function readKernelFile(path: string): string | undefined {
  return isLinux ? attempt(() => readFileSync(path, 'utf8')) : undefined;
}
