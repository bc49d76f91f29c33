import { ByteReader } from '@statman/core/internal/reading';
import { TextWriter } from './text-writer';

// Protobuf's wire format, as far as OTLP and Prometheus use it. Whole numbers go up to 2^53.

const VARINT = 0;
const FIXED_64 = 1;
const SIZED = 2;
const FIXED_32 = 5;

const MAX_VARINT_BYTES = 10;

/** The `…Field` methods write a whole field; the others an element of a packed list. */
export class ProtobufWriter extends TextWriter {
  varintField(field: number, value: number): void {
    this.tag(field, VARINT);
    this.varint(value);
  }

  /** A negative one is in two's complement. */
  int64Field(field: number, value: number): void {
    this.tag(field, VARINT);
    if (value >= 0) {
      this.varint(value);
      return;
    }
    this.reserve(MAX_VARINT_BYTES);
    for (let rest = BigInt.asUintN(64, BigInt(value)); rest > 0n; rest >>= 7n) {
      this.bytes[this.length++] = Number(rest & 127n) | (rest > 127n ? 128 : 0);
    }
  }

  zigzagField(field: number, value: number): void {
    this.tag(field, VARINT);
    this.zigzag(value);
  }

  doubleField(field: number, value: number): void {
    this.tag(field, FIXED_64);
    this.double(value);
  }

  fixed64Field(field: number, value: number | bigint): void {
    this.tag(field, FIXED_64);
    this.fixed64(value);
  }

  stringField(field: number, text: string): void {
    const start = this.begin(field);
    this.text(text);
    this.end(start);
  }

  bytesField(field: number, bytes: Uint8Array, start = 0, end = bytes.length): void {
    this.tag(field, SIZED);
    this.varint(end - start);
    this.append(bytes, start, end);
  }

  /** Opens a message or a packed list. Gives where its contents start, which `end` needs. */
  begin(field: number): number {
    this.tag(field, SIZED);
    this.varint(0);
    return this.length;
  }

  /** Puts the size before the contents, which move up if it needs more than the one byte left for it. */
  end(start: number): void {
    const size = this.length - start;
    if (size < 128) {
      this.bytes[start - 1] = size;
      return;
    }
    let shift = 0;
    for (let rest = size; rest >= 128; rest >>>= 7) shift++;
    this.reserve(MAX_VARINT_BYTES);
    this.bytes.copyWithin(start + shift, start, start + size);
    this.length = start - 1;
    this.varint(size);
    this.length += size;
  }

  varint(value: number): void {
    this.reserve(MAX_VARINT_BYTES);
    const { bytes } = this;
    let at = this.length;
    for (; value >= 128; value = Math.floor(value / 128)) bytes[at++] = value | 128;
    bytes[at] = value;
    this.length = at + 1;
  }

  zigzag(value: number): void {
    this.varint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  double(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  fixed64(value: number | bigint): void {
    this.reserve(8);
    if (typeof value === 'bigint') {
      this.view.setBigUint64(this.length, value, true);
    } else {
      this.view.setUint32(this.length, value, true);
      this.view.setUint32(this.length + 4, value / 2 ** 32, true);
    }
    this.length += 8;
  }

  private tag(field: number, wireType: number): void {
    this.varint((field << 3) | wireType);
  }
}

/** A message's varints and sized fields, by their numbers. Throws if it is not protobuf. */
export function readFields(message: Buffer): Map<number, number | Buffer> {
  const fields = new Map<number, number | Buffer>();
  const reader = new ByteReader(message);
  while (reader.remaining > 0) {
    const tag = reader.varint();
    const [field, wireType] = [tag >>> 3, tag & 7];
    if (wireType === VARINT) {
      fields.set(field, reader.varint());
    } else if (wireType === SIZED) {
      const start = reader.skip(reader.varint());
      fields.set(field, message.subarray(start, reader.at));
    } else if (wireType === FIXED_64 || wireType === FIXED_32) {
      reader.skip(wireType === FIXED_64 ? 8 : 4);
    } else {
      throw new Error(`wire type ${wireType}`);
    }
  }
  return fields;
}
