import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { checkSavedHead, HEAD_BYTES, MAX_FILE_BYTES } from '@statman/aggregator/internal';
import { openSaved, RefusedFileError, tooLarge, type SavedRun } from '@statman/aggregator/internal';
import { streamInSlices } from '@statman/delivery';
import { InputError } from '../cli/command';

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'there is no such folder',
  EACCES: 'permission is denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
};

function reasonOf(error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return error instanceof RefusedFileError ? `it ${message}` : (REASONS[code] ?? message);
}

/** Looks at its size and its first bytes before it reads the rest. */
export function readSaved(path: string): SavedRun {
  let descriptor: number | undefined;
  try {
    const stats = fs.statSync(path);
    if (!stats.isFile()) throw new RefusedFileError('is not a file');
    descriptor = fs.openSync(path, 'r');
    const head = Buffer.alloc(HEAD_BYTES);
    checkSavedHead(head.subarray(0, fs.readSync(descriptor, head, { position: 0 })));
    if (stats.size > MAX_FILE_BYTES) throw tooLarge();
    return openSaved(fs.readFileSync(descriptor));
  } catch (error) {
    throw new InputError(`cannot open "${path}": ${reasonOf(error)}`);
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

/** Finds a fault before a long run, and not after it. Gives the file that a link stands for. */
export function checkWritable(source: string, path: string): string {
  try {
    const stats = fs.statSync(path, { throwIfNoEntry: false });
    if (stats?.isFile() === false || /[/\\]$/.test(path)) throw new Error('it is not a file');
    const file = stats ? fs.realpathSync(path) : path;
    if (stats?.size) refuseToReplace(file);
    const probe = temporaryBeside(file);
    fs.writeFileSync(probe, '', { flag: 'wx' });
    fs.rmSync(probe);
    return file;
  } catch (error) {
    throw new InputError(`${source} cannot write "${path}": ${reasonOf(error)}`);
  }
}

/** With its value forgotten, `--save app.js` would take the program for the file. */
function refuseToReplace(file: string): void {
  if (/\.[cm]?[jt]sx?$/i.test(file))
    throw new Error('it is a program; name a file such as run.statman');
}

/** Whole or not at all: an earlier file of that name stays until the new one is on the disk. */
export async function writeSaved(file: string, text: Iterable<Uint8Array | undefined>) {
  const temporary = temporaryBeside(file);
  try {
    const output = fs.createWriteStream(temporary, { flags: 'wx', flush: true });
    await pipeline(streamInSlices(text), createGzip(), output);
    fs.renameSync(temporary, file);
  } catch (cause) {
    fs.rmSync(temporary, { force: true });
    throw new Error(`cannot save "${file}": ${reasonOf(cause)}`, { cause });
  }
}

function temporaryBeside(file: string): string {
  return join(dirname(file), `.statman-${randomUUID()}.tmp`);
}
