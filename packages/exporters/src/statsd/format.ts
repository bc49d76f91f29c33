import type { SeriesName } from '@statman/core';
import { bucketValue, clamp, isLevel, type Amount } from '@statman/core/internal/reading';
import type { DistributionBuffer } from '@statman/core/internal/reading';
import type { Point } from '../push/accumulator';
import { STATISTICS, statisticsOf, type Spelling } from '../push/flat-names';
import type { BatchWriter } from '../push/text-batches';
import { cleanPairs, shorten } from '../shared/text';

export interface Dialect {
  readonly prefix: string;
  /** StatsD takes a gauge with a sign as a change; DogStatsD does not. */
  readonly signMeansChange: boolean;
  readonly hasDistributions: boolean;
  readonly maxLineBytes: number;
}

/** Datadog's own rules, applied here so that series which it would mix up are told apart. */
export function spellForDatadog(
  { key, labels }: SeriesName,
  entityId: string | undefined,
): Spelling {
  const name = shorten(fromLetter(key.replace(/[^a-zA-Z0-9.]+/g, '_')), 150);
  const tags = cleanPairs(labels, tagName, tagValue).map((pair) => pair.join(':'));
  // The Agent looks the pod up by this value, so its case is kept.
  if (entityId) tags.push(`dd.internal.entity_id:${entityId.replace(/[\s|,]/g, '_')}`);
  return { name, tags: tags.length === 0 ? '' : `|#${tags.join(',')}` };
}

function fromLetter(text: string): string {
  return /^[a-zA-Z]/.test(text) ? text : `key_${text}`.replace('__', '_');
}

function tagName(name: string): string {
  return shorten(fromLetter(name.toLowerCase().replace(/[^a-z0-9./-]+/g, '_')), 60);
}

function tagValue(value: string): string {
  const clean = value.toLowerCase().replace(/[^\p{L}\p{N}:./-]+/gu, '_');
  return shorten(clean.replace(/:$/, '_'), 130);
}

/** Writes the lines of one export. */
export class StatsdLines {
  /** Spelling out a number is dear, and most series have the same ones. By bucket, and by count. */
  private readonly bucketTexts = new Map<number, string>();
  private readonly rateTexts = new Map<number, string>();
  /** The buckets of one distribution, in the order of their values. */
  private readonly texts: string[] = [];
  private readonly counts: number[] = [];
  private buckets = 0;

  constructor(
    private readonly writer: BatchWriter,
    private readonly dialect: Dialect,
  ) {}

  readonly write = (spelling: Spelling, amount: Amount, { descriptor }: Point): void => {
    if (typeof amount === 'number') {
      this.writeLine(spelling, '', amount, isLevel(descriptor));
    } else if (this.dialect.hasDistributions) {
      this.listBuckets(amount);
      this.writeBuckets(spelling);
    } else {
      const values = statisticsOf(amount);
      for (let i = 0; i < values.length; i++) {
        this.writeLine(spelling, STATISTICS[i]!, values[i]!, i >= 2);
      }
    }
  };

  private writeLine({ name, tags }: Spelling, suffix: string, value: number, isGauge: boolean) {
    const { writer } = this;
    const { prefix, signMeansChange } = this.dialect;
    // In the same piece, so that no packet boundary comes between the two.
    if (isGauge && value < 0 && signMeansChange)
      writer.text(`${prefix}${name}${suffix}:0|g${tags}\n`);
    writer.text(prefix);
    writer.text(name);
    writer.text(suffix);
    writer.text(':');
    writer.number(value);
    writer.text(isGauge ? '|g' : '|c');
    writer.text(tags);
    writer.endPiece('\n');
  }

  private listBuckets(values: DistributionBuffer): void {
    const { negative, zero, positive } = values;
    this.buckets = 0;
    for (let i = negative.length - 1; i >= 0; i--) {
      this.list(this.bucketText(values, negative.indexes[i]!, -1), negative.counts[i]!);
    }
    if (zero > 0) this.list(':0', zero);
    for (let i = 0; i < positive.length; i++) {
      this.list(this.bucketText(values, positive.indexes[i]!, 1), positive.counts[i]!);
    }
  }

  private list(text: string, count: number): void {
    this.texts[this.buckets] = text;
    this.counts[this.buckets++] = count;
  }

  private bucketText(values: DistributionBuffer, index: number, sign: 1 | -1): string {
    const { scale, whole, min, max } = values;
    const value = sign * bucketValue(index, scale, whole);
    if (!(value >= min && value <= max)) return valueText(clamp(value, min, max));
    const key = (index << 6) | (scale << 2) | (whole ? 2 : 0) | (sign < 0 ? 1 : 0);
    let text = this.bucketTexts.get(key);
    if (text === undefined) this.bucketTexts.set(key, (text = valueText(value)));
    return text;
  }

  /** Each bucket is one value with its count as a sample rate. Equal counts share a line. */
  private writeBuckets({ name, tags }: Spelling): void {
    const { writer, texts, counts, buckets } = this;
    const { prefix, maxLineBytes } = this.dialect;
    const roomForAll = maxLineBytes - prefix.length - name.length - Buffer.byteLength(tags);
    for (let first = 0; first < buckets; first++) {
      const count = counts[first]!;
      if (count === 0) continue;
      const rate = this.rateText(count);
      writer.text(prefix);
      writer.text(name);
      for (let i = first, room = roomForAll - rate.length; i < buckets; i++) {
        if (counts[i] !== count) continue;
        // What does not fit keeps its count, and so starts a later line.
        if ((room -= texts[i]!.length) < 0 && i > first) break;
        writer.text(texts[i]!);
        counts[i] = 0;
      }
      writer.text(rate);
      writer.text(tags);
      writer.endPiece('\n');
    }
  }

  private rateText(count: number): string {
    let text = count === 1 ? '|d' : this.rateTexts.get(count);
    if (text === undefined) this.rateTexts.set(count, (text = `|d|@${sampleRate(count)}`));
    return text;
  }
}

function valueText(value: number): string {
  return `:${Number.isInteger(value) ? value : Number(value.toPrecision(6))}`;
}

/** A plain decimal at or just under 1 / count, as the Agent cuts the fraction off 1 / rate. */
export function sampleRate(count: number): string {
  for (let digits = 1; ; digits++) {
    const text = (Math.floor(10 ** digits / count) / 10 ** digits).toFixed(digits);
    const excess = 1 / Number(text) - count;
    if ((excess >= 0 && excess < 0.001) || digits === 40) return text;
  }
}
