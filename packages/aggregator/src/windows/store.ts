import { now, quote, wallTime } from '@statman/core/internal';
import { RefusedReportError, type Changes, type Header } from '../wire/format';
import { Catalog, type Series } from './catalog';
import { FoldQueue } from './fold-queue';
import { Ledger, runKey } from './ledger';
import { Pile } from './pile';
import { COMPACTION_INTERVAL, Run, type Taken } from './run';
import { FINEST_WIDTH, floorTo, Timeline, widthAt } from './timeline';

export interface StoreLimits {
  /** In ms. */
  readonly retention: number;
  readonly staleAfter: number | undefined;
  readonly keepTotalsFor: number;
  readonly maxNodes: number;
  readonly maxSeries: number;
  readonly maxNodeSeries: number;
  readonly maxHistoryBytes: number;
}

/** Beyond `maxNodes`, how many ended runs are remembered so that their retries count once. */
const ENDED_RUNS = 10_000;
/** Kept beyond the longest window, which stretches to take in a late report. */
const SPARE_TIME = 5000;

/**
 * All that an aggregator holds. Each report is packed into one chunk, which goes to its run's
 * timeline, to the merged timeline and to the totals, so no read has to merge nodes. Housekeeping
 * is done on the way through, but for long folds, which `folds` does a little at a time.
 */
export class Store {
  readonly catalog: Catalog;
  readonly folds = new FoldQueue();
  readonly merged = new Timeline(this.folds);
  readonly totals = new Pile(this.folds, (id) => this.catalog.byId.has(id));
  /** When the merged timeline was compacted. No run's slots are wider than its. */
  sweptAt = -Infinity;
  private horizon = -Infinity;
  private readonly runsByKey = new Map<string, Run>();
  private readonly runsByNode = new Map<string, Run[]>();
  private sortedNodes: Run[][] | undefined;
  private readonly ledger: Ledger;
  private readonly epoch = wallTime() - now();
  private runCount = 0;
  /** Every run is live until then at least, so a node past the cap is refused without a search. */
  private allLiveUntil = -Infinity;

  constructor(
    private readonly limits: StoreLimits,
    onGone: (series: Series) => void,
  ) {
    this.catalog = new Catalog(limits.maxSeries, limits.maxNodeSeries, onGone);
    this.ledger = new Ledger(limits.maxNodes + ENDED_RUNS);
  }

  /** The time, which began as the wall clock's but is never set. Does any housekeeping that is due. */
  tick(): number {
    const time = this.epoch + now();
    if (time - this.sweptAt >= FINEST_WIDTH) this.sweep(time);
    return time;
  }

  /** What to add to a time to show it: whole seconds, so that it changes only if the clock is set. */
  get wallOffset(): number {
    return Math.round((wallTime() - this.epoch - now()) / 1000) * 1000;
  }

  /** The runs of each node, oldest first, in order of name. */
  get nodes(): readonly (readonly Run[])[] {
    return (this.sortedNodes ??= [...this.runsByNode.keys()]
      .sort()
      .map((node) => this.runsByNode.get(node)!));
  }

  runsOf(node: string): readonly Run[] {
    return this.runsByNode.get(node) ?? [];
  }

  staleAfter(run: Run): number {
    return this.limits.staleAfter ?? 2 * run.interval + 1000;
  }

  isLive(run: Run, time: number): boolean {
    return time <= this.liveUntil(run);
  }

  /** `undefined` for a message that was counted before. */
  take(message: Header & Changes, age: number): Taken | undefined {
    const time = this.tick();
    const key = runKey(message);
    const known = this.runsByKey.get(key);
    const evicted = known ? undefined : this.runToEvict(message.node, time);
    if (!this.ledger.enter(key, message)) return undefined;
    if (evicted) this.forget(evicted, time);
    const run = known ?? this.addRun(key, message, time - age);
    const taken = run.take(message, time - age);
    this.allLiveUntil = Math.min(this.allLiveUntil, this.liveUntil(run));
    this.merged.slotAt(taken.at).note(taken.at, 0, taken.chunk);
    if (taken.chunk) this.totals.add(taken.chunk);
    if (run.isCompactionDue(this.sweptAt)) run.compact(this.sweptAt, this.horizon);
    return taken;
  }

  /** A run that has reported since `lastSequence` did not end there after all. */
  markLeft(node: string, id: string | undefined, lastSequence: number): void {
    for (const run of this.runsOf(node)) {
      if ((id ?? run.id) !== run.id || run.sequence > lastSequence) continue;
      run.hasLeft = true;
      this.allLiveUntil = -Infinity;
    }
  }

  private liveUntil(run: Run): number {
    return run.hasLeft || run.isReplaced ? -Infinity : run.lastHeard + this.staleAfter(run);
  }

  private addRun(key: string, { node, run: id }: Header, at: number): Run {
    const run = new Run(node, id, ++this.runCount, this.catalog, new Timeline(this.folds));
    const earlier = this.runsOf(node);
    for (const other of earlier) other.replace(at);
    this.allLiveUntil = -Infinity;
    this.runsByKey.set(key, run);
    this.runsByNode.set(node, [...earlier, run]);
    this.sortedNodes = undefined;
    return run;
  }

  /** At the cap, the run that has been silent longest makes way. If all are live, this throws. */
  private runToEvict(newNode: string, time: number): Run | undefined {
    const { maxNodes } = this.limits;
    if (this.runsByKey.size < maxNodes) return undefined;
    const areAllLive = time <= this.allLiveUntil;
    if (!areAllLive) this.allLiveUntil = Infinity;
    let oldest: Run | undefined;
    for (const run of areAllLive ? this.runsOf(newNode) : this.runsByKey.values()) {
      this.allLiveUntil = Math.min(this.allLiveUntil, this.liveUntil(run));
      const isSpare = run.node === newNode || !this.isLive(run, time);
      if (isSpare && run.lastHeard < (oldest?.lastHeard ?? Infinity)) oldest = run;
    }
    if (oldest) return oldest;
    throw new RefusedReportError(
      'nodes',
      `the aggregator has its ${maxNodes} nodes, and no room for ${quote(newNode)}; raise maxNodes`,
    );
  }

  private forget(run: Run, time: number): void {
    run.forget(time);
    this.runsByKey.delete(runKey({ node: run.node, run: run.id }));
    const others = this.runsOf(run.node).filter((other) => other !== run);
    if (others.length > 0) this.runsByNode.set(run.node, others);
    else this.runsByNode.delete(run.node);
    this.sortedNodes = undefined;
  }

  private sweep(time: number): void {
    const oldest = time - this.limits.retention - SPARE_TIME;
    this.sweptAt = time;
    this.horizon = floorTo(oldest, widthAt(oldest, time));
    this.merged.compact(time, this.horizon);
    this.catalog.expire(time - this.limits.keepTotalsFor);
    this.folds.finishOverdue();
    let size = 0;
    for (const run of this.runsByKey.values()) {
      // A run that reports compacts itself as it does, which keeps this pause short.
      if (time - run.compactedAt > 2 * COMPACTION_INTERVAL) run.compact(time, this.horizon);
      if (run.lastAt < this.horizon && !this.isLive(run, time)) this.forget(run, time);
      else size += run.size;
    }
    const { maxHistoryBytes } = this.limits;
    if (size <= maxHistoryBytes) return;
    for (const run of this.runsByKey.values()) run.shedTo(maxHistoryBytes / this.runsByKey.size);
  }
}
