import { areExemplarLabels, MAX_EXEMPLAR_TEXT, MAX_EXEMPLARS } from '../maths/exemplars';
import { areBounds, areSameBounds, MAX_BOUNDS } from '../maths/explicit';
import type { Exemplar, ExplicitBuckets } from '../maths/table';
import { isRecordable } from '../base/limits';
import { FormatError, type ByteReader, type ByteWriter } from './bytes';

// What only some distributions have, after their buckets: explicit counts and exemplars.

/** In ms: about 2^64 ns, past which OTLP has no time. */
const MAX_TIME = 1.8e13;

export function writeExplicit(writer: ByteWriter, { bounds, counts }: ExplicitBuckets): void {
  writer.varint(bounds.length);
  for (const bound of bounds) writer.number(bound);
  for (const count of counts) writer.varint(count);
}

/** The series of a metric come one after another, and so share one list. */
let lastBounds: readonly number[] = [];

export function readExplicit(reader: ByteReader, total: number): ExplicitBuckets {
  const length = readLength(reader, MAX_BOUNDS, 'bounds');
  const bounds: number[] = [];
  const counts: number[] = [];
  while (bounds.length < length) bounds.push(reader.number());
  while (counts.length <= length) counts.push(reader.varint());
  const explicit = { bounds: areSameBounds(bounds, lastBounds) ? lastBounds : bounds, counts };
  checkExplicit(explicit, total);
  lastBounds = explicit.bounds;
  return explicit;
}

export function checkExplicit(explicit: ExplicitBuckets | null, total: number): void {
  const { bounds, counts } = explicit ?? {};
  if (!areBounds(bounds)) throw new FormatError('bounds are not ascending numbers');
  const isList = Array.isArray(counts) && counts.length === bounds.length + 1;
  let rest = isList ? total : NaN;
  for (const count of isList ? (counts as number[]) : []) {
    rest -= Number.isInteger(count) && count >= 0 ? count : NaN;
  }
  // Sums past 2^53 are rounded.
  if (rest !== 0 && !(total > Number.MAX_SAFE_INTEGER && Math.abs(rest) < total / 1e9)) {
    throw new FormatError('explicit counts do not add up to the count');
  }
}

export function writeExemplars(writer: ByteWriter, exemplars: readonly Exemplar[]): void {
  writer.varint(exemplars.length);
  for (const { value, time, labels } of exemplars) {
    writer.number(value);
    writer.number(time);
    const texts = Object.entries(labels).flat();
    writer.varint(texts.length / 2);
    for (const text of texts) {
      writer.varint(text.length);
      for (let i = 0; i < text.length; i++) writer.varint(text.charCodeAt(i));
    }
  }
}

export function readExemplars(reader: ByteReader): Exemplar[] {
  const exemplars: Exemplar[] = [];
  for (let left = readLength(reader, MAX_EXEMPLARS, 'exemplars'); left > 0; left--) {
    const [value, time] = [reader.number(), reader.number()];
    const pairs: [string, string][] = [];
    const length = readLength(reader, MAX_EXEMPLAR_TEXT, 'labels of an exemplar');
    while (pairs.length < length) pairs.push([readText(reader), readText(reader)]);
    exemplars.push({ value, time, labels: Object.fromEntries(pairs) });
  }
  checkExemplars(exemplars);
  return exemplars;
}

export function checkExemplars(exemplars: unknown): void {
  const isList = Array.isArray(exemplars) && exemplars.length <= MAX_EXEMPLARS;
  if (!isList || (exemplars as (Exemplar | undefined)[]).findIndex(isUnsound) >= 0) {
    throw new FormatError('an exemplar is not a value, a time and a few short labels');
  }
}

function isUnsound(exemplar: Exemplar | undefined): boolean {
  const { value, time, labels } = exemplar ?? {};
  const isTime = typeof time === 'number' && time >= 0 && time <= MAX_TIME;
  return !isRecordable(value) || !isTime || !areExemplarLabels(labels);
}

function readText(reader: ByteReader): string {
  const units: number[] = [];
  const length = readLength(reader, MAX_EXEMPLAR_TEXT, 'characters in an exemplar');
  while (units.length < length) units.push(reader.varint());
  return String.fromCharCode(...units);
}

function readLength(reader: ByteReader, max: number, what: string): number {
  const length = reader.varint();
  if (length > max) throw new FormatError(`there cannot be ${length} ${what}`);
  return length;
}
