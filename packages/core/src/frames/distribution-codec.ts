import { MAX_EXPONENT, MAX_SCALE, MIN_EXPONENT } from '../maths/bucket-index';
import { valuesOfEnds, type BucketList } from '../maths/distribution-buffer';
import type { DistributionBuffer } from '../maths/distribution-buffer';
import { FormatError, type ByteReader, type ByteWriter } from './bytes';
import { readExemplars, readExplicit, writeExemplars, writeExplicit } from './extras-codec';

// A distribution as bytes, the same in frames, chunks and messages; see docs/reference/wire-format.md. Nothing
// is lost: a field is left out only if the reader will compute the very same number.

const SCALE_BITS = 15;
const IS_WHOLE = 16;
const IS_EMPTY = 32;
const HAS_OMISSIONS = 64;
const KNOWN_FLAGS = SCALE_BITS | IS_WHOLE | IS_EMPTY | HAS_OMISSIONS;

/** The pivot is the mean. */
const OMITS_PIVOT = 1;
/** Every value is above 0. The next two come only with this one. */
const OMITS_SIGNS = 2;
const OMITS_MIN = 4;
const OMITS_MAX = 8;
/** The same byte announces what follows the buckets. */
const HAS_EXPLICIT = 16;
const HAS_EXEMPLARS = 32;
const KNOWN_OMISSIONS =
  OMITS_PIVOT | OMITS_SIGNS | OMITS_MIN | OMITS_MAX | HAS_EXPLICIT | HAS_EXEMPLARS;

// A bucket is one varint: the empty buckets before it, times 4, plus its count less 1. A count of 4
// or more leaves 3 there, and the rest follows. So a bucket of a short interval takes one byte.
const LARGE_COUNT = 4;
/** Nearly every bucket fits in this: two bytes of the first varint, and one of the rest. */
const SHORT_BUCKET_BYTES = 3;

export function writeDistribution(writer: ByteWriter, source: DistributionBuffer): void {
  const { scale, zero, positive, negative, explicit, exemplars } = source;
  if (zero + positive.length + negative.length === 0) {
    writer.byte(scale | IS_EMPTY);
    return;
  }
  const omits = omissionsOf(source);
  writer.byte(scale | (source.whole ? IS_WHOLE : 0) | HAS_OMISSIONS);
  writer.byte(omits | (explicit ? HAS_EXPLICIT : 0) | (exemplars ? HAS_EXEMPLARS : 0));
  writeMoments(writer, omits, source);
  if (!(omits & OMITS_SIGNS)) writer.varint(zero);
  writeBuckets(writer, positive);
  if (!(omits & OMITS_SIGNS)) writeBuckets(writer, negative);
  if (explicit) writeExplicit(writer, explicit);
  if (exemplars) writeExemplars(writer, exemplars);
}

function writeMoments(writer: ByteWriter, omits: number, source: DistributionBuffer): void {
  writer.number(source.sum);
  if (!(omits & OMITS_MIN)) writer.number(source.min);
  if (!(omits & OMITS_MAX)) writer.number(source.max);
  if (!(omits & OMITS_PIVOT)) {
    writer.number(source.pivot);
    writer.number(source.pivotSum);
  }
  writer.number(source.pivotSum2);
}

function omissionsOf(source: DistributionBuffer): number {
  const isCentred = source.pivotSum === 0 && source.pivot === source.sum / source.count;
  let omits = isCentred ? OMITS_PIVOT : 0;
  if (source.zero > 0 || source.negative.length > 0) return omits;
  const { low, high } = impliedExtremes(source);
  if (source.min === low) omits |= OMITS_MIN;
  if (source.max === high) omits |= OMITS_MAX;
  return omits | OMITS_SIGNS;
}

/** What an interval's min and max usually are. */
function impliedExtremes({ count, sum, positive, scale, whole }: DistributionBuffer) {
  const ends = valuesOfEnds(positive, scale, whole);
  if (count === 1) ends.low = ends.high = sum;
  return ends;
}

function writeBuckets(writer: ByteWriter, { indexes, counts, length }: BucketList): void {
  writer.varint(length);
  if (length === 0) return;
  let next = indexes[0]!;
  writer.signed(next);
  let bytes = writer.reserve(SHORT_BUCKET_BYTES * length);
  let at = writer.length;
  for (let i = 0; i < length; i++) {
    const gap = indexes[i]! - next;
    const count = counts[i]!;
    next += gap + 1;
    if (gap < 2 ** 12 && count < LARGE_COUNT + 128) {
      // Without a branch, as in `readBuckets`.
      const rest = (count | 0) - LARGE_COUNT;
      const isLarge = 1 + (rest >> 31);
      const isWide = (31 - gap) >>> 31;
      bytes[at] = (isWide << 7) | ((gap & 31) << 2) | (LARGE_COUNT - 1 + (rest & (isLarge - 1)));
      bytes[at + 1] = gap >> 5;
      bytes[at + 1 + isWide] = rest;
      at += 1 + isWide + isLarge;
      continue;
    }
    writer.length = at;
    writer.varint((gap << 2) | (Math.min(count, LARGE_COUNT) - 1));
    if (count >= LARGE_COUNT) writer.varint(count - LARGE_COUNT);
    bytes = writer.reserve(SHORT_BUCKET_BYTES * (length - i));
    at = writer.length;
  }
  writer.length = at;
}

/** Throws a `FormatError` unless the buckets are sound. The other numbers are not checked. */
export function readDistribution(reader: ByteReader, into: DistributionBuffer): DistributionBuffer {
  const flags = reader.byte();
  const omits = flags & HAS_OMISSIONS ? reader.byte() : 0;
  const scale = flags & SCALE_BITS;
  if (flags & ~KNOWN_FLAGS || omits & ~KNOWN_OMISSIONS) {
    throw new FormatError('a table has unknown flags');
  }
  if (scale > MAX_SCALE) throw new FormatError(`a scale cannot be ${scale}`);
  if (flags & IS_EMPTY) return into.clear(scale);
  into.scale = scale;
  into.whole = (flags & IS_WHOLE) !== 0;
  readMoments(reader, omits, into);
  into.count = into.zero = omits & OMITS_SIGNS ? 0 : reader.varint();
  readBuckets(reader, into, into.positive);
  if (omits & OMITS_SIGNS) into.negative.length = 0;
  else readBuckets(reader, into, into.negative);
  into.explicit = omits & HAS_EXPLICIT ? readExplicit(reader, into.count) : undefined;
  into.exemplars = omits & HAS_EXEMPLARS ? readExemplars(reader) : undefined;

  if (omits & (OMITS_MIN | OMITS_MAX)) {
    if (into.positive.length === 0)
      throw new FormatError('a table has no buckets for its extremes');
    const { low, high } = impliedExtremes(into);
    if (omits & OMITS_MIN) into.min = low;
    if (omits & OMITS_MAX) into.max = high;
  }
  if (omits & OMITS_PIVOT) {
    into.pivot = into.sum / into.count;
    into.pivotSum = 0;
  }
  return into;
}

const moments = /* @__PURE__ */ new Float64Array(6);

/** What is omitted is left as nonsense, for the caller to compute. */
function readMoments(reader: ByteReader, omits: number, into: DistributionBuffer): void {
  const maxAt = omits & OMITS_MIN ? 1 : 2;
  const pivotAt = omits & OMITS_MAX ? maxAt : maxAt + 1;
  const squaresAt = omits & OMITS_PIVOT ? pivotAt : pivotAt + 2;
  reader.numbers(moments, squaresAt + 1);
  into.sum = moments[0]!;
  into.min = moments[1]!;
  into.max = moments[maxAt]!;
  into.pivot = moments[pivotAt]!;
  into.pivotSum = moments[pivotAt + 1]!;
  into.pivotSum2 = moments[squaresAt]!;
}

/** Also adds them to the count of `into`. */
function readBuckets(reader: ByteReader, into: DistributionBuffer, list: BucketList): void {
  const length = reader.varint();
  list.length = 0;
  if (length === 0) return;
  if (length > reader.remaining) throw new FormatError('it ends too soon');
  list.reserve(length);
  const { indexes, counts } = list;
  let next = checkBucketIndex(reader.signed(), into.scale) | 0;
  let total = 0;
  const { bytes } = reader;
  let { at } = reader;
  for (let i = 0; i < length; i++) {
    // The hottest loop of all. Unless a varint is long, it reads a bucket without a branch, which
    // would often be mispredicted: `isWide` and `isLarge` are 1 if another byte follows.
    let count = 0;
    if (at + SHORT_BUCKET_BYTES <= bytes.length) {
      const first = bytes[at]!;
      const isWide = first >> 7;
      const second = bytes[at + 1]! & (0 - isWide);
      const isLarge = ((first & 3) + 1) >> 2;
      const rest = bytes[at + 1 + isWide]! & (0 - isLarge);
      if ((second | rest) < 128) {
        next += ((first & 127) >> 2) | (second << 5);
        count = (first & 3) + 1 + rest;
        at += 1 + isWide + isLarge;
      }
    }
    if (count === 0) {
      reader.at = at;
      const token = reader.varint();
      next = checkBucketIndex(next + Math.floor(token / 4), into.scale) | 0;
      count = (token % 4) + 1;
      if (count === LARGE_COUNT) count += reader.varint();
      at = reader.at;
    }
    indexes[i] = next++;
    counts[i] = count;
    total += count;
  }
  reader.at = at;
  checkBucketIndex(next - 1, into.scale);
  list.length = length | 0;
  into.count += total;
}

export function checkBucketIndex(index: number, scale: number): number {
  if (index >= MIN_EXPONENT << scale && index < MAX_EXPONENT << scale) return index;
  throw new FormatError(`a bucket index cannot be ${index}`);
}

/** What the first byte of a distribution says. */
export function scaleIn(flags: number): number {
  return flags & SCALE_BITS;
}

export function saysEmpty(flags: number): boolean {
  return (flags & IS_EMPTY) !== 0;
}
