import type { Aggregator } from '../aggregator';
import { FORMAT, MAX_FILE_BYTES, MAX_LINE_BYTES, MAX_LINES, VERSION } from './format';
import { RefusedFileError, tooLarge, whole, type Line } from './format';
import { Restorer } from './restore';

/** So many of a file's first bytes tell what it is. */
export const HEAD_BYTES = 4096;

const LINE_FEED = 10;
const CLOSING_BRACE = 125;

export interface SavedRun {
  readonly aggregator: Aggregator;
  /** False if errors' samples, stalls and profiles were withheld from it. */
  readonly hasSamples: boolean;
}

/** Refuses what is no saved run that this release can read, given the first `HEAD_BYTES` of it. */
export function checkSavedHead(start: Buffer): void {
  if (start.length === 0) throw new RefusedFileError('is empty');
  const [text = ''] = unpack(start, false).toString('utf8', 0, HEAD_BYTES).trimStart().split('\n');
  const isOurs = new RegExp(`"format": *"${FORMAT}"`).test(text);
  const version = isOurs ? Number(/"version": *(\d+)/.exec(text)?.[1]) : NaN;
  if (version > VERSION) {
    throw new RefusedFileError(
      `is in version ${version} of the format, and this statman reads up to version ${VERSION}; upgrade statman`,
    );
  }
  if (whole(1, VERSION)(version)) return;
  if (start.length < HEAD_BYTES && `{"format":"${FORMAT}","version":`.startsWith(text))
    throw cutShort();
  throw new RefusedFileError(
    'is not a run saved by statman; make one with "statman run --save", or download one from the page',
  );
}

/** Reads and checks a whole file, or throws a `RefusedFileError`. */
export function openSaved(file: Buffer): SavedRun {
  checkSavedHead(file.subarray(0, HEAD_BYTES));
  const bytes = unpack(file, true);
  let restorer: Restorer | undefined;
  for (let at = 0, count = 1; ; count++) {
    const found = bytes.indexOf(LINE_FEED, at);
    const end = found < 0 ? bytes.length : found;
    if ((found < 0 && bytes.at(-1) !== CLOSING_BRACE) || at > end) throw cutShort();
    if (count > MAX_LINES) throw tooLarge();
    try {
      if (end - at > MAX_LINE_BYTES) throw new Error('it is too long');
      const line = Object(JSON.parse(bytes.toString('utf8', at, end).trimStart())) as Line;
      at = end + 1;
      if (!restorer) restorer = new Restorer(line);
      else if (line.is !== 'end') restorer.take(line);
      else if (bytes.toString('utf8', at, at + HEAD_BYTES).trim())
        throw new Error('more follows the end');
      else return restorer;
    } catch (error) {
      const message = error instanceof SyntaxError ? 'it is not JSON' : (error as Error).message;
      const problem = message.replace(/^statman: (the report is malformed: )?/, '');
      throw new RefusedFileError(`is damaged in line ${count}: ${problem}`);
    }
  }
}

/** A browser, or a person, may have unpacked it already. */
function unpack(bytes: Buffer, isWhole: boolean): Buffer {
  if (bytes[0] !== 0x1f || (bytes[1] ?? 0x8b) !== 0x8b) return bytes;
  const { constants, gunzipSync } = process.getBuiltinModule('node:zlib');
  const finishFlush = isWhole ? constants.Z_FINISH : constants.Z_SYNC_FLUSH;
  try {
    return gunzipSync(bytes, { finishFlush, maxOutputLength: MAX_FILE_BYTES, chunkSize: 2 ** 20 });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge();
    if (code === 'Z_BUF_ERROR') throw cutShort();
    throw new RefusedFileError('is damaged: it cannot be unpacked; was it copied as text?');
  }
}

function cutShort(): RefusedFileError {
  return new RefusedFileError('is cut short; copy or download it again');
}
