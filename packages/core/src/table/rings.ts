import * as L from '../memory/layout';
import { i32, u16 } from '../memory/memory';
import { ATTACHMENT_BUDGETS, ATTACHMENT_KINDS, type AttachmentKind } from '../model/attachment';
import { allocateOnce, hasRoomForExtras } from './allocator';
import { hashText } from './text';

// Each kind of attachment has a ring of texts, which any thread writes and any number of readers
// read. A writer never waits: it writes over the oldest. Positions and counts wrap.

/** How many code units one call turns into a string: each is an argument. */
const UNITS_PER_CALL = 8192;

export class Ring {
  private readonly units: Uint16Array;

  private constructor(
    private readonly address: number,
    bytes: number,
  ) {
    const first = 2 * (address + L.RING_TEXT);
    this.units = u16.subarray(first, first + bytes / 2);
  }

  /** `undefined` until a thread has made it. */
  static find(kind: AttachmentKind): Ring | undefined {
    const rings = Atomics.load(i32, L.RINGS);
    const address = rings && Atomics.load(i32, rings + ATTACHMENT_KINDS.indexOf(kind));
    return address === 0 ? undefined : new Ring(address, ATTACHMENT_BUDGETS[kind].inProcess);
  }

  /** `undefined` if the table has no room to spare. */
  static findOrMake(kind: AttachmentKind): Ring | undefined {
    const words = L.RING_TEXT + ATTACHMENT_BUDGETS[kind].inProcess / 4;
    const rings = hasRoomForExtras(words) ? allocateOnce(L.RINGS, 2 * ATTACHMENT_KINDS.length) : 0;
    if (rings !== 0) allocateOnce(rings + ATTACHMENT_KINDS.indexOf(kind), words);
    return Ring.find(kind);
  }

  /** How many texts have been written, which is the number of the next. */
  get count(): number {
    return Atomics.load(i32, this.address + L.RING_COUNT);
  }

  /** The number of the first text since the table was reset. */
  get first(): number {
    return Atomics.load(i32, this.address + L.RING_FIRST);
  }

  discard(): void {
    Atomics.store(i32, this.address + L.RING_FIRST, this.count);
  }

  /** False if the text is longer than the ring. */
  write(text: string): boolean {
    const { address, units } = this;
    if (text.length > units.length) return false;
    const hash = hashText(text);
    const start = Atomics.add(i32, address + L.RING_HEAD, text.length);
    const mask = units.length - 1;
    for (let i = 0; i < text.length; i++) units[(start + i) & mask] = text.charCodeAt(i);
    const number = Atomics.add(i32, address + L.RING_COUNT, 1);
    const note = this.noteOf(number);
    i32[note + L.NOTE_START] = start;
    i32[note + L.NOTE_LENGTH] = text.length;
    i32[note + L.NOTE_CHECK] = hash ^ number;
    Atomics.store(i32, note + L.NOTE_COUNT, number + 1);
    return true;
  }

  /** False while the text has its number but not yet its note. */
  isNoted(number: number): boolean {
    return ((Atomics.load(i32, this.noteOf(number) + L.NOTE_COUNT) - number) | 0) > 0;
  }

  /** `undefined` if it has been written over. */
  read(number: number): string | undefined {
    const { address, units } = this;
    const note = this.noteOf(number);
    const start = i32[note + L.NOTE_START]!;
    const length = i32[note + L.NOTE_LENGTH]!;
    if ((Atomics.load(i32, address + L.RING_HEAD) - start) >>> 0 > units.length) return undefined;
    let text = '';
    while (text.length < length) {
      const from = (start + text.length) & (units.length - 1);
      const piece = units.subarray(from, from + Math.min(length - text.length, UNITS_PER_CALL));
      text += Reflect.apply(String.fromCharCode, undefined, piece) as string;
    }
    // A writer that was held up for a whole turn of the ring writes over newer texts.
    return (hashText(text) ^ number) === i32[note + L.NOTE_CHECK] ? text : undefined;
  }

  private noteOf(number: number): number {
    return this.address + L.RING_NOTES + (number & (L.NOTES_PER_RING - 1)) * L.NOTE_WORDS;
  }
}
