import type { Metric, Receiver, Report, Subscriber } from '@statman/core';
import { FramedTotals } from '@statman/delivery';
import { checkInteger, checkMilliseconds, checkOptions, checkText } from '@statman/core/internal';
import { defaultNodeName, LIMITS, quote, warnOnce } from '@statman/core/internal';
import { runAtOnce, Task, type Frame, type Steps } from '@statman/core/internal/reading';
import { Feed } from './feed';
import { countRefused, countSkipped } from './losses';
import type { Span } from './reading/coverage';
import { FILTER_OPTIONS } from './reading/filter';
import { Query } from './reading/query';
import { nodeStates } from './reading/statuses';
import type * as T from './types';
import type { Series } from './windows/catalog';
import { Store } from './windows/store';
import { toMessage } from './wire/checks';
import { decodeMessage } from './wire/decode';
import { RefusedReportError, type Message } from './wire/format';
import { NameReader } from './wire/names';

/** How the other packages reach an aggregator's reads that pause, whichever copy made it. */
const QUERY = 'statman.query.v1';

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
      'service',
    ]);
    const size = (name: keyof typeof SIZES): number =>
      checkInteger(name, options[name] ?? SIZES[name][0], 1, SIZES[name][1]);
    const { staleAfter, interval = 1000, node = defaultNodeName(), service } = options;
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
    checkText('node', node, LIMITS.nodeLength);
    if (service !== undefined) checkText('service', service, LIMITS.nodeLength);
    checkMilliseconds('interval', interval);
    this.store = new Store(limits, service, (series) => this.feed.noteGone(series));
    this.feed = new Feed(this.store, { node, service, interval });
    Object.defineProperty(this, Symbol.for(QUERY), { value: () => new Query(this.store) });
  }

  /** Takes a report, and keeps none of its objects. One that it has had before is ignored. */
  receive(report: Report): void {
    countingRefusals(() => this.take(runAtOnce(toMessage(report)), 0, false));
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
      if (!message.leaving) this.take(message, message.age! + age, replayed);
      else this.store.markLeft(node, run, sequence);
      return { node, run };
    });
  }

  /** Says that a node, or one run of it, has ended. Its levels go at once; its totals stay. */
  leave(node: string, run?: string): void {
    if (typeof node !== 'string' || typeof (run ?? '') !== 'string') return;
    this.store.markLeft(node, run ?? undefined, Infinity);
  }

  /** A row for each node and series, over the last `seconds`. */
  window(seconds: number, filter: T.WindowFilter = {}): T.NodeRow[] {
    const { query, series, length } = this.prepare(seconds, filter, ['node']);
    return nodeRows(query, series, [query.window(length)], filter.node)[0]!;
  }

  /** A row for each series, merged over all nodes, over the last `seconds`. */
  mergedWindow(seconds: number, filter: T.WindowFilter = {}): T.MergedRow[] {
    const { query, series, length } = this.prepare(seconds, filter, ['node']);
    return mergedRows(query, series, [query.window(length)], filter.node)[0]!;
  }

  /** `window`, step by step, oldest first. */
  timeSeries(seconds: number, options: T.TimeSeriesOptions = {}): T.TimeStep<T.NodeRow>[] {
    return this.steps(seconds, options, nodeRows);
  }

  /** `mergedWindow`, step by step, oldest first. */
  mergedTimeSeries(seconds: number, options: T.TimeSeriesOptions = {}): T.TimeStep<T.MergedRow>[] {
    return this.steps(seconds, options, mergedRows);
  }

  /**
   * Counters and histograms since the aggregator began, over all nodes past and present, and the
   * levels of the live ones. A gauge without a `merge` rule gets a `node` label, and a series of a
   * service other than the aggregator's own gets a `service` label.
   */
  totals(filter: T.SeriesFilter = {}): Metric[] {
    checkOptions('a filter', filter, FILTER_OPTIONS);
    const query = new Query(this.store);
    return [...new FramedTotals([runAtOnce(query.totals(runAtOnce(query.select(filter))))])];
  }

  /** The keys of the series in the longest window, sorted. */
  keys(): string[] {
    this.store.tick();
    const keys = new Set<string>();
    for (const { descriptor, holders } of this.store.catalog.byNumber.values()) {
      if (holders > 0) keys.add(descriptor.key);
    }
    return [...keys].sort();
  }

  /** The nodes that are live or were heard within the longest window, sorted by name. */
  nodes(): T.NodeStatus[] {
    const states = nodeStates(this.store, { to: Infinity, end: this.store.tick() });
    return states.map(({ status }) => status);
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

  private take(message: Message, age: number, replayed: boolean): void {
    const taken = this.store.take(message, age, replayed);
    if (taken?.chunk && !replayed) this.feed.add(taken.chunk);
    if (taken?.skipped) countSkipped(taken.skipped);
  }

  private prepare(seconds: number, filter: T.WindowFilter, extras: readonly string[]) {
    const { maxWindow } = this;
    if (checkSeconds('a window', seconds) > maxWindow) {
      warnOnce('STATMAN_WINDOW_CUT', '', () => {
        return `a window of ${seconds} s was cut to the ${maxWindow} s kept; raise maxWindow`;
      });
    }
    checkOptions('a filter', filter, [...FILTER_OPTIONS, ...extras]);
    if (filter.node !== undefined) checkText("a filter's node", filter.node, LIMITS.nodeLength);
    const query = new Query(this.store);
    return { query, series: runAtOnce(query.select(filter)), length: Math.min(seconds, maxWindow) };
  }

  private steps<Row>(
    seconds: number,
    options: T.TimeSeriesOptions,
    read: Read<Row>,
  ): T.TimeStep<Row>[] {
    const { query, series, length } = this.prepare(seconds, options, ['node', 'step']);
    const { node, step } = options;
    if (step !== undefined) checkSeconds('step', step);
    const isByNode = node !== undefined || read === nodeRows;
    const spans = query.steps(length, step, isByNode ? query.nodeNames(node) : []);
    return read(query, series, spans, node).map((rows, i) => {
      const { from, to } = spans[i]!;
      return {
        start: from + query.wallOffset,
        end: to + query.wallOffset,
        complete: to <= query.now,
        rows,
      };
    });
  }
}

/** Gives the rows of each span. */
type Read<Row> = (query: Query, series: Series[], spans: Span[], node?: string) => Row[][];

const mergedRows: Read<T.MergedRow> = (query, series, spans, node) => {
  const reader = runAtOnce(query.open(series, node));
  return spans.map((span) => {
    const rows: T.MergedRow[] = [];
    runAtOnce(reader.rows(span, (row) => rows.push(row)));
    return rows;
  });
};

const nodeRows: Read<T.NodeRow> = (query, series, spans, only) => {
  const byNode = query.nodeNames(only).map((node) => mergedRows(query, series, spans, node));
  return spans.map((_, i) => byNode.flatMap((rows) => rows[i]!.map(toNodeRow)));
};

export function toNodeRow({ nodes, ...row }: T.MergedRow): T.NodeRow {
  return { ...row, node: nodes[0]! };
}

export function queryOf(aggregator: Aggregator): Query {
  return (Reflect.get(aggregator, Symbol.for(QUERY)) as () => Query)();
}

/** What `totals()` gives, in slices, and as bytes until it is walked. */
export function* readTotals(aggregator: Aggregator): Steps<Frame> {
  const query = queryOf(aggregator);
  return yield* query.totals(yield* query.select({}));
}

export async function pacedTotals(aggregator: Aggregator): Promise<Iterable<Metric>> {
  return new FramedTotals([await new Task(readTotals(aggregator)).run()]);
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
