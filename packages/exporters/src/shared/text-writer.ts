const DIGIT_ZERO = 48;
const LINE_FEED = 10;

/** Writes bytes, and text as UTF-8. A large page built of strings would keep the garbage collector busy. */
export class TextWriter {
  length = 0;
  /** From `Buffer.alloc`, so it has all of its `buffer` to itself. */
  protected bytes: Buffer;
  protected view: DataView;

  constructor(capacity = 2 ** 12) {
    this.bytes = Buffer.alloc(capacity);
    this.view = new DataView(this.bytes.buffer);
  }

  append(bytes: Uint8Array, start = 0, end = bytes.length): void {
    this.reserve(end - start);
    this.bytes.set(
      new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start),
      this.length,
    );
    this.length += end - start;
  }

  text(text: string): void {
    this.reserve(3 * text.length);
    const { bytes, length } = this;
    // For a few characters of ASCII, this loop is quicker than a call into Node.
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code > 127) {
        this.length += bytes.write(text, length);
        return;
      }
      bytes[length + i] = code;
    }
    this.length += text.length;
  }

  /** Writes what `binarySince` gave. */
  binary(text: string): void {
    this.reserve(text.length);
    const { bytes, length } = this;
    for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  /** The bytes from `start` on, one to a character: the smallest way to keep a few. */
  binarySince(start: number): string {
    return this.bytes.toString('latin1', start, this.length);
  }

  /** Writes again what stands between two earlier values of `length`, since the last `take`. */
  repeat(start: number, end: number): void {
    this.reserve(end - start);
    const { view } = this;
    const shift = this.length - start;
    for (let at = start; at < end; at += 4)
      view.setInt32(at + shift, view.getInt32(at, true), true);
    this.length = end + shift;
  }

  /** As `String` spells it. */
  number(value: number): void {
    const whole = value | 0;
    if (whole !== value || whole < 0) {
      this.text(String(value));
      return;
    }
    this.reserve(10);
    const { bytes, length } = this;
    let end = length + 1;
    for (let limit = 10; whole >= limit; limit *= 10) end++;
    for (let at = end - 1, rest = whole; at >= length; at--) {
      const tens = (rest / 10) | 0;
      bytes[at] = DIGIT_ZERO + rest - 10 * tens;
      rest = tens;
    }
    this.length = end;
  }

  /** Writes a sample's value for Prometheus, and ends the line. */
  value(value: number): void {
    if (Math.abs(value) === Infinity) this.text(value > 0 ? '+Inf' : '-Inf');
    else this.number(value);
    this.bytes[this.length++] = LINE_FEED;
  }

  /** Gives what was written, which is good until the next write, and starts again. */
  borrow(): Buffer {
    const written = this.bytes.subarray(0, this.length);
    this.length = 0;
    return written;
  }

  /** As `borrow`, in memory of its own. */
  take(): Buffer {
    return Buffer.from(this.borrow());
  }

  /** With three bytes to spare, since `repeat` moves four at a time, and `value` adds one. */
  protected reserve(room: number): void {
    if (this.length + room + 3 > this.bytes.length) this.grow(2 * (this.length + room + 3));
  }

  private grow(size: number): void {
    const { bytes } = this;
    (this.bytes = Buffer.alloc(size)).set(bytes);
    this.view = new DataView(this.bytes.buffer);
  }
}
