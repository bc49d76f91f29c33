import type { SeriesName } from '@statman/core';
import type { Amount } from '@statman/core/internal/reading';
import { STATISTICS, statisticsOf, type Spelling } from '../push/flat-names';
import type { BatchWriter } from '../push/text-batches';
import { pairsOf, shorten, wellFormed } from '../shared/text';

export function spellForStatHat({ key, labels }: SeriesName, prefix: string): Spelling {
  const pairs = pairsOf(labels).map((pair) => pair.map(word).join('='));
  // A name has 255 characters at most, with its mark and suffix.
  return { name: shorten([prefix + word(key), ...pairs].join(' '), 235), tags: '' };
}

/** A `~` would make StatHat write to several stats. */
function word(text: string): string {
  return wellFormed(text).replace(/[~=\s\p{Cc}]/gu, '_');
}

/** The items of `data`, as JSON. StatHat adds up a `count`, and averages a `value`. */
export function writeItems(
  writer: BatchWriter,
  name: string,
  amount: Amount,
  isCount: boolean,
  ending: string,
): void {
  const values = typeof amount === 'number' ? [amount] : statisticsOf(amount);
  const stat = `{"stat":${JSON.stringify(name).slice(0, -1)}`;
  for (let i = 0; i < values.length; i++) {
    writer.text(stat);
    if (typeof amount !== 'number') writer.text(STATISTICS[i]!);
    writer.text(isCount && i === 0 ? '","count":' : '","value":');
    if (Number.isFinite(values[i])) writer.number(values[i]!);
    else writer.text('null');
    writer.endPiece(ending);
  }
}
