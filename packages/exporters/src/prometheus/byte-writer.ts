/** Bytes that are written again and again. `view` reaches at least three bytes past them. */
export interface Snippet {
  readonly view: DataView;
  readonly start: number;
  readonly length: number;
}

const INITIAL_BYTES = 2 ** 12;
const DIGIT_ZERO = 48;

export function snippetOf(text: string): Snippet {
  const bytes = Buffer.from(`${text}   `);
  return { view: viewOf(bytes), start: 0, length: bytes.length - 3 };
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Writes UTF-8. A large page built of strings would keep the garbage collector busy. */
export class ByteWriter {
  length = 0;
  private bytes = Buffer.alloc(INITIAL_BYTES);
  private view = viewOf(this.bytes);

  /** Gives what it wrote, for `repeat`. That is good until the next `take`. */
  text(text: string): Snippet {
    this.reserve(3 * text.length);
    const start = this.length;
    this.length += this.bytes.write(text, start);
    return { view: this.view, start, length: this.length - start };
  }

  /** Quicker than `text` for a few characters. */
  ascii(text: string): void {
    this.reserve(text.length);
    const { bytes, length } = this;
    for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  repeat({ view: source, start, length }: Snippet): void {
    this.reserve(length);
    const { view, length: at } = this;
    for (let i = 0; i < length; i += 4)
      view.setInt32(at + i, source.getInt32(start + i, true), true);
    this.length += length;
  }

  /** Writes a sample's value, and ends the line. */
  value(value: number): void {
    const whole = value | 0;
    if (whole !== value || whole < 0) {
      this.ascii(value === Infinity ? '+Inf' : value === -Infinity ? '-Inf' : String(value));
      this.ascii('\n');
      return;
    }
    this.reserve(11);
    let end = this.length + 1;
    for (let rest = whole; rest >= 10; rest = (rest / 10) | 0) end++;
    for (let at = end - 1, rest = whole; at >= this.length; at--, rest = (rest / 10) | 0) {
      this.bytes[at] = DIGIT_ZERO + (rest % 10);
    }
    this.bytes[end] = 10;
    this.length = end + 1;
  }

  take(): Buffer {
    const taken = Buffer.from(this.bytes.subarray(0, this.length));
    this.length = 0;
    return taken;
  }

  /** With three bytes to spare, since `repeat` moves four at a time. */
  private reserve(room: number): void {
    if (this.length + room + 3 <= this.bytes.length) return;
    const larger = Buffer.alloc(2 * (this.length + room + 3));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = viewOf(larger);
  }
}
