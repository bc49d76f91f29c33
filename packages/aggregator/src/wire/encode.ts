import type { Report } from '@statman/core';
import { ByteReader, ByteWriter, HAS_LEVEL, runAtOnce } from '@statman/core/internal/reading';
import type { Attachment, Descriptor, Frame, Steps } from '@statman/core/internal/reading';
import { isSameDescription } from '@statman/delivery';
import { bundling, countUndelivered } from './attachments';
import { toMessage } from './checks';
import { decodeMessage } from './decode';
import * as F from './format';

/** A few ms of compressing. */
const ROWS_PER_SHARE = 2000;
/** Each message waits for the answer to the one before, so a huge report gets larger shares. */
const MAX_SHARES = 16;
const MAX_COMPRESSED_BYTES = F.MAX_MESSAGE_BYTES - F.HEADER_AT - F.MAX_HEADER_BYTES;

/**
 * A report in the wire format, for `Aggregator.ingest`: one message, or several if it is large.
 * Each can be read alone, and the same report always gives the same messages.
 */
export function encodeReport(report: Report): Uint8Array[] {
  const message = runAtOnce(toMessage(report));
  const parts = runAtOnce(encodingRows(message));
  const attached = runAtOnce(encodingAttachments(message, { count: parts.length }));
  return [...parts, ...attached].map(({ bytes }) => bytes);
}

/** One message of a report. It has either rows or attachments, so neither is lost with the other. */
export interface Part {
  readonly bytes: Uint8Array;
  /** Missing if it has rows. */
  readonly attachments?: readonly Pick<Attachment, 'kind'>[];
}

/** How many parts a report has. Whoever makes more numbers them on from it, and raises it. */
export interface PartCount {
  count: number;
}

export function* encodingRows(message: F.Message, maxBytes = F.MAX_MESSAGE_BYTES): Steps<Part[]> {
  const { frame } = message;
  const shareSize = Math.max(ROWS_PER_SHARE, Math.ceil(frame.descriptors.length / MAX_SHARES));
  const bodies: Uint8Array[] = [];
  for (const body of encodeBodies(frame, shareSize, roomForBody(message, maxBytes))) {
    if (body) bodies.push(body);
    yield;
  }
  if (bodies.length > F.MAX_PARTS) throw F.oversized(`${F.MAX_PARTS} parts`);
  return bodies.map((body, part) => {
    return { bytes: withHeader({ ...message, part: part || undefined }, body) };
  });
}

/** Attachments follow an empty body, where a reader that knows of none does not look. */
export function* encodingAttachments(
  message: F.Message,
  parts: PartCount,
  maxBytes = F.MAX_MESSAGE_BYTES,
): Steps<Part[]> {
  const { attachments = [] } = message.frame;
  if (attachments.length === 0) return [];
  const body = emptyBody();
  const room = roomForBody({ ...message, attached: maxBytes }, maxBytes) - body.length;
  const bundles = yield* bundling(attachments, room);
  for (const lost of bundles.splice(F.MAX_PARTS - parts.count)) countUndelivered(lost.attachments);
  return bundles.map(({ attachments, bytes }) => ({
    bytes: withHeader({ ...message, part: parts.count++, attached: bytes.length }, body, bytes),
    attachments: attachments.map(({ kind }) => ({ kind })),
  }));
}

/** Cuts a message that no receiver has had into smaller ones. Its first rows keep its part number. */
export function recut(bytes: Uint8Array, maxBytes: number, parts: PartCount): Part[] {
  const message = decodeMessage(bytes);
  if (message.frame.attachments) return runAtOnce(encodingAttachments(message, parts, maxBytes));
  const bodies = allBodies(message.frame, roomForBody(message, maxBytes));
  if (parts.count + bodies.length - 1 > F.MAX_PARTS) throw F.oversized(`${F.MAX_PARTS} parts`);
  return bodies.map((body, i) => {
    return { bytes: withHeader(i === 0 ? message : { ...message, part: parts.count++ }, body) };
  });
}

function roomForBody(header: F.Header, maxBytes: number): number {
  const longestHeader = withHeader({ ...header, part: F.MAX_PARTS });
  return Math.min(MAX_COMPRESSED_BYTES, maxBytes - longestHeader.length);
}

/** The message that says that a run has ended with the report `last`. */
export function encodeFarewell(last: F.Header): Uint8Array {
  return withHeader({ ...last, leaving: true }, emptyBody());
}

function emptyBody(): Uint8Array {
  return allBodies({ descriptors: [], offsets: [0], bytes: new Uint8Array() })[0]!;
}

function allBodies(frame: Frame, room?: number): Uint8Array[] {
  return [...encodeBodies(frame, Infinity, room)].filter((body) => body !== undefined);
}

/** Notes in a message how many ms it has waited, so that no two clocks need agree. */
export function stampAge(message: Uint8Array, age: number): void {
  const view = new DataView(message.buffer, message.byteOffset);
  view.setUint32(F.AGE_AT, Math.min(Math.max(0, age), 2 ** 32 - 1), true);
}

function withHeader(header: F.Header, ...sections: Uint8Array[]): Uint8Array {
  const text = Buffer.from(JSON.stringify(header, HEADER_MEMBERS));
  const prefix = Buffer.alloc(F.HEADER_AT);
  prefix.write(F.MAGIC, 'latin1');
  prefix[F.VERSION_AT] = F.VERSION;
  prefix.writeUInt16LE(text.length, F.HEADER_LENGTH_AT);
  return Buffer.concat([prefix, text, ...sections]);
}

const HEADER_MEMBERS: (keyof F.Header)[] = [
  'node',
  'service',
  'version',
  'worker',
  'run',
  'sequence',
  'start',
  'end',
  'elapsed',
  'interval',
  'part',
  'leaving',
  'attached',
];
const METRIC_MEMBERS: (keyof Descriptor)[] = [
  'key',
  'type',
  'unit',
  'description',
  'merge',
  'upDown',
  'service',
  'bounds',
  'prometheus',
  'labelTypes',
];

/**
 * A body is compressed, and later ingested, in one go, so a large frame is dealt out over several.
 * Its levels stay together if they fit: until the last arrived, the others would seem to have gone.
 * `undefined` is only a chance to pause.
 */
export function* encodeBodies(
  frame: Frame,
  shareSize: number,
  room = MAX_COMPRESSED_BYTES,
): Iterable<Uint8Array | undefined> {
  const [levels, others] = yield* sortRows(frame);
  const rows = levels.concat(others);
  function* bodiesOf(from: number, to: number): Iterable<Uint8Array | undefined> {
    const fits = to - from <= F.MAX_SERIES_PER_MESSAGE;
    const body = fits ? yield* compress(frame, rows.slice(from, to)) : undefined;
    if (body && body.length <= room) {
      yield body;
      return;
    }
    if (to - from <= 1) throw F.oversized(`${room} bytes for one series`);
    const half = (from + to) >> 1;
    const cut = levels.length < to ? Math.max(half, levels.length) : half;
    yield* bodiesOf(from, cut);
    yield* bodiesOf(cut, to);
  }
  for (let from = 0, to = levels.length + shareSize; ; from = to, to += shareSize) {
    yield* bodiesOf(from, Math.min(to, rows.length));
    if (to >= rows.length) return;
  }
}

/** The rows that have a level and those that have none, with the rows of a key side by side. */
function* sortRows({ descriptors, offsets, bytes }: Frame): Steps<[number[], number[]]> {
  const [levels, others] = [new Map<string, number[]>(), new Map<string, number[]>()];
  for (let row = 0; row < descriptors.length; row++) {
    const byKey = bytes[offsets[row]!]! & HAS_LEVEL ? levels : others;
    const { key } = descriptors[row]!;
    if (!byKey.get(key)?.push(row)) byKey.set(key, [row]);
    if (row % 64 === 63) yield;
  }
  return [[...levels.values()].flat(), [...others.values()].flat()];
}

/** `undefined` if the rows are too much for one body. */
function* compress(frame: Frame, rows: readonly number[]): Steps<Uint8Array | undefined> {
  const { descriptors, offsets, bytes } = frame;
  const values = new ByteWriter(
    Math.ceil((bytes.length * rows.length) / (descriptors.length || 1)),
  );
  const source = new ByteReader(bytes);
  let names = '';
  let metric: Descriptor | undefined;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i]!;
    const descriptor = descriptors[row]!;
    if (!metric || !isSameDescription(metric, descriptor))
      names += metricLineOf((metric = descriptor));
    names += seriesLineOf(descriptor);
    values.copy(source, offsets[row]!, offsets[row + 1]!);
    if (i % 16 === 15) yield;
  }
  const body = Buffer.concat([Buffer.alloc(4), Buffer.from(names), values.borrow()]);
  if (body.length > F.MAX_BODY_BYTES) return undefined;
  body.writeUInt32LE(Buffer.byteLength(names));
  // The fastest level: this runs on the service's own thread.
  return process.getBuiltinModule('node:zlib').deflateSync(body, { level: 1 });
}

/** Spells a descriptor only once. */
function cachedLine(spell: (descriptor: Descriptor) => string): typeof spell {
  const lines = new WeakMap<Descriptor, string>();
  return (descriptor) => {
    let line = lines.get(descriptor);
    if (line === undefined) lines.set(descriptor, (line = `${spell(descriptor)}\n`));
    return line;
  };
}

const metricLineOf = /* @__PURE__ */ cachedLine((metric) =>
  JSON.stringify(Object.fromEntries(METRIC_MEMBERS.map((member) => [member, metric[member]]))),
);
const seriesLineOf = /* @__PURE__ */ cachedLine(({ labels }) =>
  JSON.stringify(Object.entries(labels).flat()),
);
