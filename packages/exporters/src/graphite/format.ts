import type { SeriesName } from '@statman/core';
import type { Amount } from '@statman/core/internal/reading';
import type { Export } from '../push/destination';
import { spellAsPath, STATISTICS, statisticsOf, type Spelling } from '../push/flat-names';
import type { BatchWriter } from '../push/text-batches';
import { cleanPairs, shorten } from '../shared/text';

export function spellWithTags({ key, labels }: SeriesName): Spelling {
  const tags = cleanPairs(labels, tagName, tagValue).map(([name, value]) => `;${name}=${value}`);
  return { name: spellAsPath({ key, labels: {} }).name, tags: tags.join('') };
}

/** Graphite keeps the path in the tag `name`. */
function tagName(name: string): string {
  return name === 'name' ? 'name_' : name.replace(/[^\w.-]/g, '_');
}

function tagValue(value: string): string {
  return shorten(value.replace(/[^\w./:@+-]/g, '_'), 255);
}

/** `ending` is the time, with a space before it and a line break after. */
export function writeLines(
  writer: BatchWriter,
  prefix: string,
  { name, tags }: Spelling,
  amount: Amount,
  ending: string,
): void {
  const values = typeof amount === 'number' ? [amount] : statisticsOf(amount);
  for (let i = 0; i < values.length; i++) {
    writer.text(prefix);
    writer.text(name);
    if (typeof amount !== 'number') writer.text(STATISTICS[i]!);
    writer.text(tags);
    writer.text(' ');
    writer.number(values[i]!);
    writer.endPiece(ending);
  }
}

/**
 * Gives every export of one interval the same time, in seconds, so that Carbon replaces a flush with
 * the whole. After the clock is set back the times go on rising, or they would overwrite old points.
 */
export function intervalTimes(interval: number): (contents: Export) => number {
  let current: number | undefined;
  let time = -Infinity;
  return ({ intervalStart }) => {
    if (intervalStart !== current) time = Math.max(intervalStart, time + interval);
    current = intervalStart;
    return Math.floor(time / 1000);
  };
}
