import { describeSeries, type Description, type Descriptor } from '@statman/core/internal/reading';
import { now } from '@statman/core/internal';
import { checkDescription, checkLabels } from './checks';
import { malformed, MAX_SERIES_PER_MESSAGE, oversized } from './format';

interface KnownMetric {
  readonly description: Description;
  readonly series: Map<string, KnownSeries>;
  /** The series that came first last time. */
  next: KnownSeries | undefined;
}

interface KnownSeries {
  readonly line: string;
  readonly descriptor: Descriptor;
  /** The series of its metric that followed last time. A right guess saves hashing a line. */
  next: KnownSeries | undefined;
}

/** About how many bytes the cache may take, and what an entry costs beside its text. */
const CACHE_BYTES = 32 * 2 ** 20;
const ENTRY_BYTES = 400;
/** In ms. Series come and go, and the names of those that went must not fill the cache. */
const CACHE_LIFE = 30_000;

/** Every message spells out its names, and a fleet sends the same ones, so they are cached. */
export class NameReader {
  private readonly metrics = new Map<string, KnownMetric>();
  private bytes = 0;
  private emptiedAt = now();

  /** The series that the lines of `text` name, in order. */
  read(text: string): Descriptor[] {
    if (this.bytes > CACHE_BYTES || now() - this.emptiedAt >= CACHE_LIFE) {
      this.metrics.clear();
      this.bytes = 0;
      this.emptiedAt = now();
    }
    const names: Descriptor[] = [];
    let metric: KnownMetric | undefined;
    let previous: KnownMetric | KnownSeries | undefined;
    for (let from = 0, lines = 0; from < text.length; lines++) {
      const to = text.indexOf('\n', from);
      if (to < 0) throw malformed('its last name has no line end');
      const line = text.slice(from, to);
      from = to + 1;
      if (line.startsWith('{')) {
        previous = metric = this.metrics.get(line) ?? this.addMetric(line);
      } else {
        if (!metric || !previous) throw malformed('a series comes before any metric');
        if (previous.next?.line !== line) {
          previous.next = metric.series.get(line) ?? this.addSeries(metric, line);
        }
        names.push(previous.next.descriptor);
        previous = previous.next;
      }
      if (names.length > MAX_SERIES_PER_MESSAGE || lines >= 2 * MAX_SERIES_PER_MESSAGE) {
        throw oversized(`${MAX_SERIES_PER_MESSAGE} series in a message`);
      }
    }
    return names;
  }

  private addMetric(line: string): KnownMetric {
    const parsed = parseJson(line);
    checkDescription(parsed);
    const metric = { description: parsed, series: new Map(), next: undefined };
    this.metrics.set(this.keep(line), metric);
    return metric;
  }

  private addSeries(metric: KnownMetric, line: string): KnownSeries {
    const parts = parseJson(line);
    if (!Array.isArray(parts) || parts.length % 2 !== 0 || !parts.every(isString)) {
      throw malformed('labels are not pairs of strings');
    }
    const pairs: [string, string][] = [];
    for (let i = 0; i < parts.length; i += 2) pairs.push([parts[i]!, parts[i + 1]!]);
    const labels = Object.freeze(Object.fromEntries(pairs));
    checkLabels(labels);
    const descriptor = describeSeries(metric.description, labels);
    const series = { line: this.keep(line), descriptor, next: undefined };
    metric.series.set(series.line, series);
    return series;
  }

  /** A copy, since a slice of a string keeps the whole of it in memory. */
  private keep(line: string): string {
    this.bytes += ENTRY_BYTES + 2 * line.length;
    return Buffer.from(line).toString();
  }
}

function isString(value: unknown): value is string {
  return typeof value === 'string';
}

/** Longer than the longest name, with every character escaped. */
const MAX_LINE_LENGTH = 2 ** 19;

export function parseJson(text: string): unknown {
  if (text.length > MAX_LINE_LENGTH) throw oversized(`${MAX_LINE_LENGTH} characters in a name`);
  try {
    return JSON.parse(text);
  } catch {
    throw malformed('it has text that is not JSON');
  }
}
