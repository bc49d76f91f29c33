import type { ServerResponse } from 'node:http';
import { isNode } from '@statman/core/internal';
import { Task, type Steps } from '@statman/core/internal/reading';

// The ways in which the chunks of a page reach a scraper.

type Chunks = AsyncIterable<Uint8Array>;

/** Each is good until the next is asked for. `undefined` is only a chance to pause. */
export type Pieces = Iterable<Uint8Array | undefined>;

/** Memory that a scrape has sent from. Buffers left as garbage would set off full collections. */
export type FreeBuffers = ArrayBufferLike[];

export function* copiesOf(pieces: Pieces, free: FreeBuffers = []): Pieces {
  for (const piece of pieces) {
    if (!piece) {
      yield;
      continue;
    }
    let memory = free.pop();
    // With room for the next, which may be a little longer.
    if (!memory || memory.byteLength < piece.length)
      memory = new ArrayBuffer(piece.length + 2 ** 12);
    const copy = Buffer.from(memory, 0, piece.length);
    copy.set(piece);
    yield copy;
  }
}

/**
 * On the thread pool, and at the quickest level: a page is repetitive enough. A piece is made only
 * when zlib is done with the one before, so none is copied.
 */
export async function* compressed(pieces: Pieces): Chunks {
  const iterator = pieces[Symbol.iterator]();
  function* nextPiece(): Steps<Uint8Array | undefined> {
    for (; ; yield) {
      const step = iterator.next();
      if (step.done) return undefined;
      if (step.value) return step.value;
    }
  }
  const ready: Buffer[] = [];
  const gzip = process.getBuiltinModule('node:zlib').createGzip({ level: 1, chunkSize: 2 ** 16 });
  const ended = process.getBuiltinModule('node:events').once(gzip, 'end');
  ended.catch(() => undefined);
  gzip.on('data', (chunk: Buffer) => ready.push(chunk));
  try {
    for (let piece; (piece = await new Task(nextPiece()).run());) {
      await Promise.race([ended, new Promise((resolve) => gzip.write(piece, resolve))]);
      yield* ready.splice(0);
    }
    gzip.end();
    await ended;
    yield* ready;
  } finally {
    gzip.destroy();
  }
}

/**
 * Waits for `drain` only after a write that gave `false`. The made-up socket of a serverless adapter
 * gives nothing and never drains, so `stream.pipeline` would wait for ever.
 */
export async function writeBody(
  chunks: Chunks,
  response: ServerResponse,
  free: FreeBuffers,
): Promise<void> {
  const isDirect = writesToSocket(response);
  let resume: (() => void) | undefined;
  for (const event of ['drain', 'close']) response.on(event, () => resume?.());
  try {
    for await (const chunk of chunks) {
      if (response.destroyed) return;
      const hasRoom: unknown = isDirect
        ? response.write(chunk, () => free.push(chunk.buffer))
        : response.write(chunk);
      if (hasRoom === false) {
        await new Promise<void>((resolve) => (resume = resolve));
      }
    }
  } catch (error) {
    // So that the scraper does not take a part of the page for the whole.
    response.destroy();
    throw error;
  }
  response.end();
}

/** Only then is a chunk free once it is written: middleware and adapters may keep theirs. */
function writesToSocket(response: ServerResponse): boolean {
  return (
    isNode &&
    response.write === process.getBuiltinModule('node:http').ServerResponse.prototype.write &&
    response.socket instanceof process.getBuiltinModule('node:net').Socket
  );
}

/** The only kind of streamed body that the `Response` of every runtime takes. */
export function webStream(chunks: Chunks): ReadableStream<Uint8Array> {
  const iterator = chunks[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller) {
      const next = await iterator.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
    async cancel() {
      await iterator.return?.();
    },
  });
}
