import { now, quote, wallTime } from '@statman/core/internal';
import { clamp } from '@statman/core/internal/reading';
import type { Standstill } from '../saved/format';
import { RefusedReportError, type Message } from '../wire/format';
import { Attachments } from './attachments';
import { Catalog, type Series } from './catalog';
import { RunsByNode } from './nodes';
import { COMPACTION_INTERVAL, NodeRun, type Taken } from './node-run';
import { runKey, SeenMessages } from './seen-messages';
import { AmountSlot, COARSE_TIERS, compactAmounts, FINEST_WIDTH, floorTo } from './timeline';
import { Timeline, USUAL_TIERS, widthAt } from './timeline';
import { Totals } from './totals';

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
const MAX_FORGOTTEN = 100;
/** Kept beyond the longest window, which stretches to take in a late report. */
const SPARE_TIME = 5000;
/** The share of `maxHistoryBytes` past which the nodes' own amounts are kept more coarsely. */
const CROWDED = 0.25;

/** What is left of a node once its figures are gone. */
export interface Forgotten {
  readonly node: string;
  readonly service?: string;
  readonly lastHeard: number;
  readonly left: boolean;
}

/**
 * All that an aggregator holds. Each report is packed into one chunk, which goes to its run's
 * timeline, to the merged timeline and to the totals, so no read has to merge nodes. Housekeeping
 * is done on the way through, but for long folds, which are done in slices.
 */
export class Store {
  readonly catalog: Catalog;
  readonly nodes = new RunsByNode();
  /** The last run of the latest few, by name and service. One may have come back since. */
  readonly forgotten = new Map<string, Forgotten>();
  readonly attachments = new Attachments();
  readonly merged = new Timeline(AmountSlot);
  readonly totals = new Totals(this.merged, (series) => this.catalog.byNumber.has(series));
  /** When the merged timeline was compacted. No run's coverage is in wider slots than its. */
  sweptAt = -Infinity;
  /** Nothing is kept from before it. */
  horizon = -Infinity;
  /** Only one that was opened from a file has it. */
  standstill: Standstill | undefined;
  private readonly runsByKey = new Map<string, NodeRun>();
  private runTiers = USUAL_TIERS;
  private readonly seen: SeenMessages;
  private readonly epoch = wallTime() - now();
  private runCount = 0;
  /** Every run is live until then at least, so a node past the cap is refused without a search. */
  private allLiveUntil = -Infinity;

  constructor(
    private readonly limits: StoreLimits,
    ownService: string | undefined,
    onGone: (series: Series) => void,
  ) {
    this.catalog = new Catalog(ownService, limits, onGone);
    this.seen = new SeenMessages(limits.maxNodes + ENDED_RUNS);
  }

  /** The time, which began as the wall clock's but is never set. Does any housekeeping that is due. */
  tick(): number {
    const time = this.standstill?.end ?? this.epoch + now();
    if (time - this.sweptAt >= FINEST_WIDTH) this.sweep(time);
    return time;
  }

  /** What to add to a time to show it: whole seconds, so that it changes only if the clock is set. */
  get wallOffset(): number {
    if (this.standstill) return this.standstill.wallOffset;
    return Math.round((wallTime() - this.epoch - now()) / 1000) * 1000;
  }

  staleAfter(run: NodeRun): number {
    return this.limits.staleAfter ?? 2 * run.interval + 1000;
  }

  isLive(run: NodeRun, time: number): boolean {
    return time <= this.liveUntil(run);
  }

  /** Whether it was live at the end of a span. */
  wasLive(run: NodeRun, { to, end, asOf }: { to: number; end: number; asOf?: number }): boolean {
    if (run.firstAt > (asOf ?? to) || run.hasEnded(asOf ?? to)) return false;
    return (asOf ?? end) <= run.lastBefore(to) + this.staleAfter(run);
  }

  /** `undefined` for a message that was counted before. */
  take(message: Message, age: number, isReplayed: boolean): Taken | undefined {
    const time = this.tick();
    const key = runKey(message);
    const known = this.runsByKey.get(key);
    const evicted = known ? undefined : this.runToEvict(message.node, time);
    if (!this.seen.add(key, message)) return undefined;
    if (evicted) this.forget(evicted, time);
    const run = known ?? this.addRun(key, message);
    const taken = run.take(message, time - age);
    if (known) this.nodes.separate(run);
    else this.nodes.welcome(run, time - age);
    this.allLiveUntil = known ? Math.min(this.allLiveUntil, this.liveUntil(run)) : -Infinity;
    const { at, chunk } = taken;
    const [merged, own] = [this.merged.enter(at), run.amounts?.enter(at)];
    if (chunk) {
      this.totals.addThrough(merged, chunk, isReplayed);
      own?.add(chunk);
    }
    for (const attachment of message.frame.attachments ?? []) {
      const { kind, body, node = run.node, service = run.service } = attachment;
      const time = clamp(at - (message.end - attachment.time), 0, at);
      this.attachments.add({ kind, time, body, node, service, at, sender: run.node, isReplayed });
    }
    if (run.isCompactionDue(this.sweptAt)) run.compact(this.sweptAt, this.horizon, this.runTiers);
    return taken;
  }

  /** A run that has reported since `lastSequence` did not end there after all. */
  markLeft(node: string, id: string | undefined, lastSequence: number): void {
    const exact = id === undefined ? undefined : this.runsByKey.get(runKey({ node, run: id }));
    for (const run of exact ? [exact] : this.nodes.runsOf(node)) {
      if ((id ?? run.id) !== run.id || run.sequence > lastSequence) continue;
      run.hasLeft = true;
      this.allLiveUntil = -Infinity;
    }
  }

  private liveUntil(run: NodeRun): number {
    return run.hasLeft || run.isReplaced ? -Infinity : run.lastHeard + this.staleAfter(run);
  }

  /** While there has been one run, nothing is kept or folded twice. */
  private addRun(key: string, message: Message): NodeRun {
    const run = new NodeRun(message, ++this.runCount, this.catalog);
    // A process that calls `start` again carries on in a new run.
    const others = this.nodes.runsOf(run.node);
    if (others.some(({ reportedUntil }) => reportedUntil === message.start)) run.isWhole = false;
    const [first] = this.runsByKey.values();
    if (first)
      first.amounts ??= new Timeline(
        AmountSlot,
        this.merged.slots.map((slot) => slot.copy()),
      );
    if (this.runCount > 1) run.amounts = new Timeline(AmountSlot);
    this.runsByKey.set(key, run);
    return run;
  }

  /** At the cap, the run that has been silent longest makes way. If all are live, this throws. */
  private runToEvict(newNode: string, time: number): NodeRun | undefined {
    const { maxNodes } = this.limits;
    if (this.runsByKey.size < maxNodes) return undefined;
    const areAllLive = time <= this.allLiveUntil;
    if (!areAllLive) this.allLiveUntil = Infinity;
    let oldest: NodeRun | undefined;
    for (const run of areAllLive ? this.nodes.runsOf(newNode) : this.runsByKey.values()) {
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

  private forget(run: NodeRun, time: number): void {
    run.series.forget(time);
    this.runsByKey.delete(runKey({ node: run.givenName, run: run.id }));
    this.nodes.delete(run);
    if (run.isReplaced) return;
    const { node, service, lastHeard, hasLeft: left } = run;
    const id = JSON.stringify([node, service]);
    this.forgotten.delete(id);
    this.forgotten.set(id, { node, service, lastHeard, left });
    if (this.forgotten.size > MAX_FORGOTTEN)
      this.forgotten.delete(this.forgotten.keys().next().value!);
  }

  private sweep(time: number): void {
    const oldest = time - this.limits.retention - SPARE_TIME;
    this.sweptAt = time;
    this.horizon = floorTo(oldest, widthAt(oldest, time));
    this.totals.takeSlots(time, this.horizon);
    compactAmounts(this.merged, time, this.horizon);
    this.attachments.expire(this.horizon);
    this.catalog.expire(time - this.limits.keepTotalsFor);
    let size = 0;
    for (const run of this.runsByKey.values()) {
      // A run that reports compacts itself as it does, which keeps this pause short.
      if (time - run.compactedAt > 2 * COMPACTION_INTERVAL)
        run.compact(time, this.horizon, this.runTiers);
      if (run.lastAt < this.horizon && !this.isLive(run, time)) this.forget(run, time);
      else size += run.size;
    }
    const { maxHistoryBytes } = this.limits;
    this.runTiers = size > CROWDED * maxHistoryBytes ? COARSE_TIERS : USUAL_TIERS;
    if (size <= maxHistoryBytes) return;
    for (const run of this.runsByKey.values()) run.shedTo(maxHistoryBytes / this.runsByKey.size);
  }
}
