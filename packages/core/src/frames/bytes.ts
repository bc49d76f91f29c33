/** Enough for a sum of any number of the largest counts. */
const MAX_VARINT_BYTES = 20;
/** Whole numbers up to this size stay exact when their sign and a tag are shifted in. */
const MAX_SHORT_NUMBER = 2 ** 50;
const MAX_INT = 2 ** 31 - 1;
const MAX_INT_BYTES = 5;
const DOUBLE_TAG = 1;
/** Below this many bytes a loop is quicker than making a view to copy from. */
const SHORT_COPY = 128;

/** Bytes that are not what they should be. */
export class FormatError extends Error {}

export class ByteWriter {
  length = 0;
  private bytes: Uint8Array;
  private view: DataView;

  /** It grows past `capacity` as it needs to. */
  constructor(capacity = 1024) {
    this.bytes = new Uint8Array(capacity);
    this.view = new DataView(this.bytes.buffer);
  }

  byte(value: number): void {
    if (this.length === this.bytes.length) this.reserve(1);
    this.bytes[this.length++] = value;
  }

  /** A whole number from 0 up: 7 bits a byte, low bits first. */
  varint(value: number): void {
    for (; value > MAX_INT; value = Math.floor(value / 128)) this.byte((value & 127) | 128);
    const bytes = this.reserve(MAX_INT_BYTES);
    let at = this.length;
    let rest = value | 0;
    for (; rest > 127; rest >>= 7) bytes[at++] = rest | 128;
    bytes[at++] = rest;
    this.length = at;
  }

  signed(value: number): void {
    this.varint(zigzag(value));
  }

  /** Any number: short if it is whole, and otherwise a tag and a double. */
  number(value: number): void {
    if (Math.floor(value) === value && Math.abs(value) < MAX_SHORT_NUMBER) {
      this.varint(2 * zigzag(value));
      return;
    }
    this.reserve(9)[this.length] = DOUBLE_TAG;
    this.view.setFloat64(this.length + 1, value, true);
    this.length += 9;
  }

  /** Leaves `source` where it stands. */
  copy(source: ByteReader, from: number, to: number): void {
    const bytes = this.reserve(to - from);
    let place = this.length;
    this.length += to - from;
    if (to - from >= SHORT_COPY) {
      bytes.set(source.bytes.subarray(from, to), place);
      return;
    }
    const { view } = this;
    const words = source.view;
    let at = from;
    for (; at + 4 <= to; at += 4, place += 4) view.setInt32(place, words.getInt32(at, true), true);
    while (at < to) bytes[place++] = source.bytes[at++]!;
  }

  /** What was written, valid until the next write. The writer is empty again. */
  borrow(): Uint8Array {
    const { length } = this;
    this.length = 0;
    return this.bytes.subarray(0, length);
  }

  /** As `borrow`, in memory of its own. */
  take(): Uint8Array {
    const taken = this.bytes.slice(0, this.length);
    this.length = 0;
    return taken;
  }

  /** Leaves a byte for the length of what follows. Give the result to `endSection`. */
  startSection(): number {
    this.byte(0);
    return this.length;
  }

  /** Puts the section's length before it, as a varint. */
  endSection(start: number): void {
    const length = this.length - start;
    let extra = 0;
    for (let rest = length >>> 7; rest > 0; rest >>>= 7) extra++;
    if (extra > 0) {
      this.reserve(extra);
      this.bytes.copyWithin(start + extra, start, this.length);
    }
    this.length = start - 1;
    this.varint(length);
    this.length += length;
  }

  /** Makes room for so many more bytes, which the caller may put in the result from `length` on. */
  reserve(count: number): Uint8Array {
    if (this.length + count > this.bytes.length) this.grow(this.length + count);
    return this.bytes;
  }

  private grow(needed: number): void {
    const larger = new Uint8Array(Math.max(needed, 2 * this.bytes.length));
    larger.set(this.bytes.subarray(0, this.length));
    this.bytes = larger;
    this.view = new DataView(larger.buffer);
  }
}

function zigzag(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

function unzigzag(value: number): number {
  return (value & 1) === 0 ? value / 2 : -(value + 1) / 2;
}

function endTooSoon(): never {
  throw new FormatError('it ends too soon');
}

/** Reads what `ByteWriter` wrote. It throws a `FormatError` rather than pass the end. */
export class ByteReader {
  at = 0;
  private madeView: DataView | undefined;

  constructor(readonly bytes: Uint8Array) {}

  /** Made late, since most readers of a filtered window never read a double. */
  get view(): DataView {
    return (this.madeView ??= new DataView(this.bytes.buffer, this.bytes.byteOffset));
  }

  get remaining(): number {
    return this.bytes.length - this.at;
  }

  byte(): number {
    return this.bytes[this.skip(1)]!;
  }

  varint(): number {
    const first = this.bytes[this.at] ?? 128;
    if (first >= 128) return this.longVarint();
    this.at++;
    return first;
  }

  signed(): number {
    return unzigzag(this.varint());
  }

  number(): number {
    if (this.bytes[this.at] !== DOUBLE_TAG) return this.wholeNumber();
    return this.view.getFloat64(this.skip(9) + 1, true);
  }

  /** Reads so many numbers in a row. A double that `number` returns is garbage unless V8 inlines it. */
  numbers(into: Float64Array, count: number): void {
    for (let i = 0; i < count; i++) {
      if (this.bytes[this.at] !== DOUBLE_TAG) into[i] = this.wholeNumber();
      else into[i] = this.view.getFloat64(this.skip(9) + 1, true);
    }
  }

  /** Gives the place that it moved on from. */
  skip(count: number): number {
    const { at } = this;
    if (at + count > this.bytes.length) endTooSoon();
    // Keeps the field a small integer to V8, whatever kind of number `count` is.
    this.at = (at + count) | 0;
    return at;
  }

  private wholeNumber(): number {
    const tag = this.varint();
    if ((tag & 1) !== 0) throw new FormatError('a number has an unknown tag');
    return unzigzag(tag / 2);
  }

  private longVarint(): number {
    const second = this.bytes[this.at + 1] ?? 128;
    if (second < 128) return (this.bytes[this.skip(2)]! & 127) | (second << 7);
    for (let i = 0, value = 0, weight = 1; i < MAX_VARINT_BYTES; i++, weight *= 128) {
      const byte = this.byte();
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
    throw new FormatError('a number is too long');
  }
}
