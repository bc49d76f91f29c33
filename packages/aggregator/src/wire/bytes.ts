import { malformed } from './format';

/** Enough for a sum of any number of the largest counts. */
const MAX_VARINT_BYTES = 20;
/** Whole numbers up to this size stay exact when their sign and a tag are shifted in. */
const MAX_SHORT_NUMBER = 2 ** 50;
const DOUBLE_TAG = 1;

export class ByteWriter {
  length = 0;
  private buffer: Buffer;
  private view: DataView;

  /** It grows past `capacity` as it needs to. */
  constructor(capacity = 1024) {
    this.buffer = Buffer.allocUnsafeSlow(capacity);
    this.view = new DataView(this.buffer.buffer);
  }

  byte(value: number): void {
    if (this.length === this.buffer.length) this.reserve(1);
    this.buffer[this.length++] = value;
  }

  /** A whole number from 0 up: 7 bits a byte, low bits first. */
  varint(value: number): void {
    for (; value > 127; value = Math.floor(value / 128)) this.byte((value & 127) | 128);
    this.byte(value);
  }

  signed(value: number): void {
    this.varint(zigzag(value));
  }

  /** Any number: short if it is whole, and otherwise a tag and a double. */
  number(value: number): void {
    if (Number.isInteger(value) && Math.abs(value) < MAX_SHORT_NUMBER) {
      this.varint(2 * zigzag(value));
      return;
    }
    this.reserve(9);
    this.buffer[this.length] = DOUBLE_TAG;
    this.view.setFloat64(this.length + 1, value, true);
    this.length += 9;
  }

  copy(source: Uint8Array, from = 0, to = source.length): void {
    this.reserve(to - from);
    this.buffer.set(source.subarray(from, to), this.length);
    this.length += to - from;
  }

  /** Leaves room for the length of what follows. Give the result to `endSection`. */
  startSection(): number {
    this.reserve(4);
    return (this.length += 4);
  }

  endSection(start: number): void {
    this.view.setUint32(start - 4, this.length - start, true);
  }

  /** What was written, in memory of its own. The writer is empty again. */
  take(): Buffer {
    const bytes = Buffer.allocUnsafeSlow(this.length);
    this.buffer.copy(bytes, 0, 0, this.length);
    this.length = 0;
    return bytes;
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.length + bytes));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
    this.view = new DataView(larger.buffer);
  }
}

function zigzag(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

function unzigzag(value: number): number {
  return (value & 1) === 0 ? value / 2 : -(value + 1) / 2;
}

/** Reads what `ByteWriter` wrote, and refuses to pass the end. */
export class ByteReader {
  at = 0;
  private view: DataView | undefined;

  constructor(readonly bytes: Buffer) {}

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
    const tag = this.varint();
    if (tag === DOUBLE_TAG) {
      // Only now, since most readers of a filtered window never read a double.
      this.view ??= new DataView(this.bytes.buffer, this.bytes.byteOffset);
      return this.view.getFloat64(this.skip(8), true);
    }
    if ((tag & 1) !== 0) throw malformed('a number has an unknown tag');
    return unzigzag(tag / 2);
  }

  sectionLength(): number {
    return this.bytes.readUInt32LE(this.skip(4));
  }

  /** Gives the place that it moved on from. */
  skip(count: number): number {
    const { at } = this;
    if (at + count > this.bytes.length) throw malformed('it ends too soon');
    // Keeps the field a small integer to V8, whatever kind of number `count` is.
    this.at = (at + count) | 0;
    return at;
  }

  private longVarint(): number {
    for (let i = 0, value = 0, weight = 1; i < MAX_VARINT_BYTES; i++, weight *= 128) {
      const byte = this.byte();
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
    throw malformed('a number is too long');
  }
}
