import type { Metric } from '@statman/core';
import { quote, runObservers, warnOnce } from '@statman/core/internal';
import { Task } from '@statman/core/internal/reading';
import type { Pieces } from './body';
import type { Grouper } from './families';
import { checkMetrics } from './format';
import type { ScrapeFormat } from './negotiate';
import { ProtobufEncoder } from './protobuf';
import { TextEncoder } from './text';

export type Source = () => Iterable<Metric> | Promise<Iterable<Metric>> | null;

/**
 * Reads everything first, so that a failure can still be answered with a status. The page is in the
 * first of `formats` that can hold all of it.
 */
export async function readPage(
  source: Source | undefined,
  grouper: Grouper,
  formats: readonly [ScrapeFormat, ...ScrapeFormat[]],
): Promise<{ format: ScrapeFormat; pieces: Pieces }> {
  let [format] = formats;
  const encoder =
    format === 'protobuf' ? new ProtobufEncoder() : new TextEncoder(format === 'openMetrics');
  const totals = source ? await source() : null;
  if (totals === null) await runObservers(true);
  const families = await new Task(
    totals === null
      ? grouper.groupTable(encoder)
      : grouper.group(checkMetrics('source must give', totals), encoder),
  ).run();
  if (format === 'openMetrics' && encoder instanceof TextEncoder && encoder.signedKey) {
    const fallback = formats.find((other) => other !== 'openMetrics');
    if (fallback === 'protobuf') return readPage(source, grouper, [fallback]);
    if (fallback === 'text') encoder.switchToText();
    else warnOfLostTotals(encoder.signedKey);
    format = fallback ?? format;
  }
  return { format, pieces: encoder.write(families) };
}

function warnOfLostTotals(key: string): void {
  warnOnce('STATMAN_SCRAPE', 'negative', () => {
    return `a scraper accepts only OpenMetrics, which has no _sum or _count for a histogram with negative values or bounds, such as ${quote(key)}; let it accept text/plain too`;
  });
}
