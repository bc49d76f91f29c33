import { readdirSync, statSync } from 'node:fs';
import { attempt } from '@statman/core/internal';
import { isLinux, readKernelFile } from './files';

/** Bytes since the process started. */
export interface IoBytes {
  /** Through every read and write call: files, pipes and TCP sockets. */
  readonly input: number;
  readonly output: number;
  /** What reached the storage layer, past the page cache. */
  readonly diskInput: number;
  readonly diskOutput: number;
}

const IO_FIELDS = /^rchar: (\d+)\nwchar: (\d+)\n.*^read_bytes: (\d+)\nwrite_bytes: (\d+)/ms;

export function ioBytes(): IoBytes | undefined {
  const fields = IO_FIELDS.exec(readKernelFile('/proc/self/io') ?? '')?.map(Number);
  if (!fields) return undefined;
  return { input: fields[1]!, output: fields[2]!, diskInput: fields[3]!, diskOutput: fields[4]! };
}

const DESCRIPTORS = isLinux ? '/proc/self/fd' : '/dev/fd';

/** The number of open file descriptors where it costs next to nothing: on Linux 6.2 and later. */
export function descriptorCount(): number | undefined {
  return (isLinux && attempt(() => statSync(DESCRIPTORS).size)) || undefined;
}

/** The open file descriptors, without the one that lists them. */
export function listDescriptors(): string[] | undefined {
  if (!isLinux && process.platform !== 'darwin') return undefined;
  return attempt(() => readdirSync(DESCRIPTORS).slice(1));
}
