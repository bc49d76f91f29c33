import { allocateReusing, putFree } from './allocator';
import * as L from '../memory/layout';
import { i32, u16 } from '../memory/memory';

// Text is a chain of blocks of UTF-16 code units, so any string comes back as it went in.

/** Above any name that the limits allow, escaped. Bounds a read of a chain that is being reused. */
const MAX_TEXT_LENGTH = 2 ** 18;

/**
 * Writes `text` over the chain that the word at `link` points to, growing it as needed.
 * False if the table is full.
 */
export function writeText(lane: number, link: number, text: string): boolean {
  let position = 0;
  do {
    const block = (i32[link] ||= allocateReusing(lane, L.LANE_FREE_BLOCKS, L.BLOCK_WORDS));
    if (block === 0) return false;
    i32[block + L.TEXT_LENGTH] = text.length;
    const end = Math.min(text.length, position + L.UNITS_PER_BLOCK);
    for (let unit = 2 * (block + L.TEXT_UNITS); position < end; position++) {
      u16[unit++] = text.charCodeAt(position);
    }
    link = block;
  } while (position < text.length);
  return true;
}

/** Writes `text` to a new chain, and gives its address, or 0 if the table is full. */
export function newText(lane: number, text: string): number {
  const holder = allocateReusing(lane, L.LANE_FREE_BLOCKS, L.BLOCK_WORDS);
  if (holder === 0) return 0;
  const chain = writeText(lane, holder, text) ? i32[holder]! : 0;
  if (chain === 0) freeText(lane, holder);
  else putFree(lane, L.LANE_FREE_BLOCKS, holder);
  return chain;
}

export function freeText(lane: number, chain: number): void {
  for (let block = chain; block !== 0;) {
    const next = i32[block]!;
    putFree(lane, L.LANE_FREE_BLOCKS, block);
    block = next;
  }
}

/** Gives nonsense if the chain is rewritten meanwhile: callers check afterwards that it was not. */
export function readText(chain: number): string {
  const pieces: string[] = [];
  let remaining = Math.min(i32[chain + L.TEXT_LENGTH] ?? 0, MAX_TEXT_LENGTH);
  for (let block = chain; block > 0 && remaining > 0; block = i32[block] ?? 0) {
    const first = 2 * (block + L.TEXT_UNITS);
    const units = u16.subarray(first, first + Math.min(remaining, L.UNITS_PER_BLOCK));
    pieces.push(Reflect.apply(String.fromCharCode, undefined, units) as string);
    remaining -= L.UNITS_PER_BLOCK;
  }
  return pieces.join('');
}

/** FNV-1a, then mixed so that the low bits depend on every character. */
export function hashText(text: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return hash ^ (hash >>> 13);
}
