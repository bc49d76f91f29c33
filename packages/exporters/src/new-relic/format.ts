import type { SeriesName } from '@statman/core';
import { isLevel, type Amount } from '@statman/core/internal/reading';
import type { Point } from '../push/accumulator';
import type { Spelling } from '../push/flat-names';
import { instanceId } from '../push/instance-id';
import { asJsonArray, type BatchWriter, type TextBatch } from '../push/text-batches';
import { attributeValue } from '../shared/conventions';
import { cleanPairs, shorten, wellFormed } from '../shared/text';

/** Attributes that cost a point its life, or that the server overwrites. */
const RESERVED = new Set([
  ...['interval.ms', 'timestamp', 'value', 'common', 'min', 'max', 'count', 'sum', 'metrics'],
  ...['newrelic.source', 'metricName', 'endTimestamp'],
]);
/** In ms. A point that starts over 48 hours ago is dropped, and a first report can. */
const LONGEST_INTERVAL = 24 * 3_600_000;

/** The `tags` of a spelling are the JSON of its attributes. */
export function spellForNewRelic({ key, labels }: SeriesName): Spelling {
  const name = shorten(wellFormed(key), 240);
  const attributeName = (label: string): string => {
    const clean = label.replace(/[^\w:.]/g, '_');
    return RESERVED.has(clean) || clean === name ? `${clean}_` : clean;
  };
  const attributes = Object.fromEntries(
    cleanPairs(labels, attributeName, wellFormed).map(([label, text]) => [
      label,
      attributeValue(label, text),
    ]),
  );
  return { name, tags: JSON.stringify(attributes) };
}

/** Writes nothing for a counter or histogram with nothing in it. */
export function writePoint(
  writer: BatchWriter,
  { name, tags }: Spelling,
  amount: Amount,
  { descriptor, start }: Point,
  end: number,
): void {
  const isGauge = isLevel(descriptor);
  if (!isGauge && !((typeof amount === 'number' ? amount : amount.count) > 0)) return;
  const field = (before: string, value: number): void => {
    writer.text(before);
    // Written out in full, a large double would be taken for an integer too large for 64 bits.
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER) writer.text(value.toExponential());
    else writer.number(value);
  };
  writer.text('{"name":');
  writer.text(JSON.stringify(name));
  if (typeof amount === 'number') {
    field(isGauge ? ',"type":"gauge","value":' : ',"type":"count","value":', amount);
  } else {
    field(',"type":"summary","value":{"count":', amount.count);
    field(',"sum":', amount.sum);
    field(',"min":', amount.min);
    field(',"max":', amount.max);
    writer.text('}');
  }
  const length = isGauge ? 0 : Math.min(end - start, LONGEST_INTERVAL);
  field(',"timestamp":', end - length);
  if (!isGauge) field(',"interval.ms":', length);
  writer.text(',"attributes":');
  writer.text(tags);
  writer.endPiece('},');
}

export function newRelicBody(batch: TextBatch): Buffer {
  const attributes = { 'service.instance.id': wellFormed(instanceId(batch.node)) };
  return asJsonArray(`[{"common":${JSON.stringify({ attributes })},"metrics":`, batch, '}]');
}
