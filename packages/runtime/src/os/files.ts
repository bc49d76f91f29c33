import { readFileSync } from 'node:fs';
import { attempt } from '@statman/core/internal';

// What the system shows differs by kernel, sandbox and permissions, so any reading may be absent.

export const isLinux = process.platform === 'linux';

export type ReadFile = (path: string) => string | undefined;

/** A file of /proc or /sys. These are in memory, so reading one does not wait for a disk. */
export function readKernelFile(path: string): string | undefined {
  return isLinux ? attempt(() => readFileSync(path, 'utf8')) : undefined;
}
