import type { Metric, Receiver, Report, Subscriber } from '@statman/core';
import { checkInteger, checkMilliseconds, checkOptions, checkText } from '@statman/core/internal';
import { defaultNodeName, LIMITS, quote, warnOnce } from '@statman/core/internal';
import { Feed } from './feed';
import { countRefused, countSkipped } from './losses';
import type * as T from './types';
import type { Span } from './windows/coverage';
import { select } from './windows/filter';
import { RowReader } from './windows/rows';
import { stepSpans, windowSpan } from './windows/spans';
import { Store } from './windows/store';
import { readTotals } from './windows/totals';
import { checkReport } from './wire/checks';
import { decodeMessage } from './wire/decode';
import { RefusedReportError, type Changes, type Header } from './wire/format';
import { NameReader } from './wire/names';

/** The whole-number options: their defaults, and the most that they can be. */
const SIZES = {
  maxWindow: [300, 86_400],
  maxNodes: [10_000, 1_000_000],
  maxSeries: [100_000, 10_000_000],
  maxNodeSeries: [2_000_000, 1_000_000_000],
  maxHistoryBytes: [2 ** 30, Number.MAX_SAFE_INTEGER],
} as const;

/**
 * Keeps a moving window of the reports of many nodes, and merges their frequency tables, so that
 * percentiles are true over any stretch of time and any set of processes. Reads never wait for a node.
 */
export class Aggregator implements Receiver {
  /** The longest window that can be read, in seconds. */
  readonly maxWindow: number;
  private readonly store: Store;
  private readonly feed: Feed;
  private readonly names = new NameReader();

  constructor(options: T.AggregatorOptions = {}) {
    checkOptions('Aggregator', options, [
      ...Object.keys(SIZES),
      'staleAfter',
      'keepTotalsFor',
      'interval',
      'node',
    ]);
    const size = (name: keyof typeof SIZES): number =>
      checkInteger(name, options[name] ?? SIZES[name][0], 1, SIZES[name][1]);
    const { staleAfter, interval = 1000, node = defaultNodeName() } = options;
    this.maxWindow = size('maxWindow');
    const limits = {
      retention: 1000 * this.maxWindow,
      staleAfter:
        staleAfter === undefined ? undefined : checkMilliseconds('staleAfter', staleAfter),
      keepTotalsFor: checkMilliseconds('keepTotalsFor', options.keepTotalsFor ?? 3_600_000),
      maxNodes: size('maxNodes'),
      maxSeries: size('maxSeries'),
      maxNodeSeries: size('maxNodeSeries'),
      maxHistoryBytes: size('maxHistoryBytes'),
    };
    this.store = new Store(limits, (series) => this.feed.noteGone(series));
    checkText('node', node, LIMITS.nodeLength);
    this.feed = new Feed(this.store, node, checkMilliseconds('interval', interval));
  }

  /** Takes a report, and keeps none of its objects. One that it has had before is ignored. */
  receive(report: Report): void {
    countingRefusals(() => {
      checkReport(report);
      this.take(report, 0, false);
    });
  }

  /** As `receive`, for a message in the wire format. Both throw a `RefusedReportError` to refuse. */
  ingest(bytes: Uint8Array, { age = 0, replayed = false }: T.IngestOptions = {}): T.Ingested {
    if (!ArrayBuffer.isView(bytes)) {
      throw new TypeError(`statman: ingest takes a Uint8Array, not ${quote(bytes)}`);
    }
    if (!Number.isFinite(age) || age < 0) {
      throw new RangeError(`statman: age must be 0 or more milliseconds, not ${quote(age)}`);
    }
    return countingRefusals(() => {
      const message = decodeMessage(bytes, this.names);
      const { node, run, sequence } = message;
      if (!message.leaving) this.take(message, message.age + age, replayed);
      else this.store.markLeft(node, run, sequence);
      return { node, run };
    });
  }

  /** Says that a node, or one run of it, has ended. Its levels go at once; its totals stay. */
  leave(node: string, run?: string): void {
    this.store.markLeft(node, run, Infinity);
  }

  /** A row for each node and series, over the last `seconds`. */
  window(seconds: number, filter: T.WindowFilter = {}): T.NodeRow[] {
    const { reader, now, length } = this.prepare(seconds, filter, ['node']);
    return reader.nodeRows(windowSpan(this.store, now, length));
  }

  /** A row for each series, merged over all nodes, over the last `seconds`. */
  mergedWindow(seconds: number, filter: T.WindowFilter = {}): T.MergedRow[] {
    const { reader, now, length } = this.prepare(seconds, filter, ['node']);
    return reader.mergedRows(windowSpan(this.store, now, length));
  }

  /** `window`, step by step, oldest first. */
  timeSeries(seconds: number, options: T.TimeSeriesOptions = {}): T.TimeStep<T.NodeRow>[] {
    return this.steps(seconds, options, (reader, span) => reader.nodeRows(span));
  }

  /** `mergedWindow`, step by step, oldest first. */
  mergedTimeSeries(seconds: number, options: T.TimeSeriesOptions = {}): T.TimeStep<T.MergedRow>[] {
    return this.steps(seconds, options, (reader, span) => reader.mergedRows(span));
  }

  /**
   * Counters and histograms since the aggregator began, over all nodes past and present, and the
   * levels of the live ones. A gauge without a `merge` rule gets a `node` label.
   */
  totals(filter: T.SeriesFilter = {}): Metric[] {
    const now = this.store.tick();
    return readTotals(this.store, now, select(this.store.catalog, filter, []));
  }

  /** The keys of the series in the longest window, sorted. */
  keys(): string[] {
    this.store.tick();
    const keys = new Set<string>();
    for (const { name, holders } of this.store.catalog.byId.values()) {
      if (holders > 0) keys.add(name.key);
    }
    return [...keys].sort();
  }

  /** The nodes that are live or were heard within the longest window, sorted by name. */
  nodes(): T.NodeStatus[] {
    const { store } = this;
    const now = store.tick();
    const { wallOffset } = store;
    return store.nodes.map((runs) => {
      const latest = runs.reduce((a, b) => (b.lastHeard >= a.lastHeard ? b : a));
      return {
        node: latest.node,
        lastHeard: Math.round(latest.lastHeard + wallOffset),
        interval: latest.interval,
        stale: !runs.some((run) => store.isLive(run, now)),
        left: runs.every((run) => run.hasLeft || run.isReplaced),
        series: latest.kept.size,
      };
    });
  }

  /**
   * From now on, gives the subscriber what changed over all nodes at every interval, as the report of
   * one node. Returns a function that unsubscribes. Never keeps the process alive.
   */
  subscribe(subscriber: Subscriber): () => void {
    if (subscriber === this) throw new TypeError('statman: an aggregator cannot feed itself');
    return this.feed.subscribe(subscriber);
  }

  /** Reports to subscribers now, and waits up to 3 s for them to pass it on. Never rejects. */
  flush(): Promise<void> {
    return this.feed.flush();
  }

  /** Flushes a last time, and unsubscribes everyone. The windows can still be read. */
  stop(): Promise<void> {
    const flushed = this.feed.flush();
    this.feed.end();
    return flushed;
  }

  private take(message: Header & Changes, age: number, replayed: boolean): void {
    const taken = this.store.take(message, age);
    if (taken?.chunk && !replayed) this.feed.add(taken.chunk);
    if (taken?.skipped) countSkipped(taken.skipped);
  }

  private prepare(seconds: number, filter: T.WindowFilter, extras: readonly string[]) {
    const { store, maxWindow } = this;
    if (checkSeconds('a window', seconds) > maxWindow) {
      warnOnce('STATMAN_WINDOW_CUT', '', () => {
        return `a window of ${seconds} s was cut to the ${maxWindow} s kept; raise maxWindow`;
      });
    }
    const now = store.tick();
    const wanted = select(store.catalog, filter, extras);
    if (filter.node !== undefined) checkText("a filter's node", filter.node, LIMITS.nodeLength);
    const reader = new RowReader(store, now, wanted, filter.node);
    return { reader, now, length: 1000 * Math.min(seconds, maxWindow) };
  }

  private steps<Row>(
    seconds: number,
    options: T.TimeSeriesOptions,
    read: (reader: RowReader, span: Span) => Row[],
  ): T.TimeStep<Row>[] {
    const { reader, now, length } = this.prepare(seconds, options, ['node', 'step']);
    const step = options.step === undefined ? undefined : 1000 * checkSeconds('step', options.step);
    const { wallOffset } = this.store;
    return stepSpans(this.store, now, length, step).map((span) => ({
      start: span.from + wallOffset,
      end: span.to + wallOffset,
      complete: span.to <= now,
      rows: read(reader, span),
    }));
  }
}

function checkSeconds(name: string, value: unknown): number {
  if (typeof value === 'number' && value > 0) return value;
  throw new RangeError(`statman: ${name} is a number of seconds above 0, not ${quote(value)}`);
}

function countingRefusals<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (error instanceof RefusedReportError) countRefused(error.reason, error.message);
    throw error;
  }
}

/** By its methods, since it may come from another installed copy of this package. */
export function checkAggregator(owner: string, aggregator: unknown): void {
  if (typeof (aggregator as Partial<Aggregator> | null | undefined)?.ingest !== 'function') {
    throw new TypeError(`statman: ${owner} takes an Aggregator first, not ${quote(aggregator)}`);
  }
}
