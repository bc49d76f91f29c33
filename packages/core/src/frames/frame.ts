import type { Attachment } from '../model/attachment';
import type { Descriptor } from '../model/descriptor';
import type { Amount } from '../maths/amount';
import { DistributionBuffer } from '../maths/distribution-buffer';
import { ByteReader, ByteWriter } from './bytes';
import { readDistribution, scaleIn, writeDistribution } from './distribution-codec';

/**
 * What a report says, with its values as bytes: a row for each series. Once made it never changes,
 * so every receiver gets the same one. Its bytes are sound, and nothing checks them again.
 */
export interface Frame {
  readonly descriptors: readonly Descriptor[];
  /** Where in `bytes` each row starts, and then where the last one ends. */
  readonly offsets: ArrayLike<number>;
  /** A row is a byte of flags and what they announce, exactly as in the body of a message. */
  readonly bytes: Uint8Array;
  /** Only aggregators and transports look at them. */
  readonly attachments?: readonly Attachment[];
}

/** The amount added, the values recorded, or a gauge's new value. */
export const HAS_CHANGE = 1;
/** Where a gauge or up-down counter stands. */
export const HAS_LEVEL = 2;
export const IS_REMOVED = 4;
/** The change is nothing: the row is a reminder, for receivers that have not met the series. */
export const IS_IDLE = 8;
/** A declaration has completed the series' description since its last row. */
export const IS_REDESCRIBED = 16;

/**
 * It can make one frame after another, in memory that it keeps. Each is copied out at its end, so
 * that a frame which nobody keeps dies young.
 */
export class FrameWriter {
  private readonly writer = new ByteWriter();
  private readonly descriptors: Descriptor[] = [];
  /** Off the JavaScript heap, so that a large frame does not fill the young generation. */
  private offsets = new Uint32Array(32);
  private rows = 0;

  /** Drops the rows of a frame that was not finished. */
  clear(): this {
    this.rows = this.writer.length = 0;
    return this;
  }

  add(descriptor: Descriptor, change: Amount | undefined, level?: number, flags = 0): void {
    const { writer } = this;
    writer.byte(
      flags | (change === undefined ? 0 : HAS_CHANGE) | (level === undefined ? 0 : HAS_LEVEL),
    );
    if (typeof change === 'number') writer.number(change);
    else if (change) writeDistribution(writer, change);
    if (level !== undefined) writer.number(level);
    this.descriptors[this.rows++] = descriptor;
    if (this.rows === this.offsets.length) {
      const { offsets } = this;
      (this.offsets = new Uint32Array(2 * offsets.length)).set(offsets);
    }
    this.offsets[this.rows] = writer.length;
  }

  finish(attachments?: readonly Attachment[]): Frame {
    const { descriptors, offsets, rows } = this;
    descriptors.length = rows;
    this.rows = 0;
    const bytes = this.writer.take();
    return {
      descriptors: descriptors.slice(),
      offsets: offsets.slice(0, rows + 1),
      bytes,
      attachments,
    };
  }
}

let unpacked: DistributionBuffer | undefined;

/** What a series that gained nothing shows. */
export function nothingFor({ type }: Descriptor, scale: number): Amount {
  return type === 'histogram' ? (unpacked ??= new DistributionBuffer()).clear(scale) : 0;
}

/** Walks the rows of a frame. */
export class FrameCursor extends ByteReader {
  row = -1;
  descriptor!: Descriptor;
  flags = 0;
  /** Of a counter or gauge. A histogram's change is the bytes from `at` up to `end`. */
  change = NaN;
  level = NaN;
  end = 0;

  constructor(private readonly frame: Frame) {
    super(frame.bytes);
  }

  /** False past the last row. */
  next(): boolean {
    return this.moveTo(this.row + 1);
  }

  moveTo(row: number): boolean {
    const { descriptors, offsets } = this.frame;
    if (row >= descriptors.length) return false;
    this.row = row;
    this.descriptor = descriptors[row]!;
    this.at = offsets[row]!;
    this.end = offsets[row + 1]!;
    this.flags = this.byte();
    if (this.descriptor.type === 'histogram') return true;
    if (this.flags & HAS_CHANGE) this.change = this.number();
    if (this.flags & HAS_LEVEL) this.level = this.number();
    return true;
  }

  /** Of a histogram's change. */
  get scale(): number {
    return scaleIn(this.bytes[this.at]!);
  }

  /** The row's change, which it must have. Call it once. */
  readChange(): Amount {
    if (this.descriptor.type !== 'histogram') return this.change;
    return readDistribution(this, (unpacked ??= new DistributionBuffer()));
  }
}

/** Whether a series has changed or gone, or something is attached. */
export function hasNews({ descriptors, offsets, bytes, attachments }: Frame): boolean {
  if (attachments?.length) return true;
  return descriptors.some((_, row) => {
    const flags = bytes[offsets[row]!]!;
    return (flags & (HAS_CHANGE | IS_REMOVED)) !== 0 && !(flags & IS_IDLE);
  });
}

/** Every idle series is named in a frame this often, in ms. */
const REMINDER_PERIOD = 10_000;
/** Up to so many series, every frame names them all. */
const REMINDERS_PER_FRAME = 200;

/** In one of how many frames an idle series has its turn, given how many series there are. */
export function reminderCycle(series: number, interval: number): number {
  return Math.max(1, Math.ceil(Math.min(series / REMINDERS_PER_FRAME, REMINDER_PERIOD / interval)));
}
