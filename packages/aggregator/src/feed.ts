import type { Subscriber } from '@statman/core';
import { ChunkReader, ChunkSum, type Chunk } from '@statman/delivery';
import { FrameWriter, IS_IDLE, IS_REDESCRIBED, IS_REMOVED } from '@statman/core/internal/reading';
import { isLevel, nothingFor, Publisher, reminderCycle } from '@statman/core/internal/reading';
import { momentAt, runAtOnce, variantId, type Descriptor } from '@statman/core/internal/reading';
import type { Frame, ReportHeader, Steps } from '@statman/core/internal/reading';
import { ATTACHMENT_KINDS, type Attachment } from '@statman/core/internal/reading';
import { waitAtMost } from '@statman/core/internal';
import { visitLevels } from './reading/totals';
import type { Series } from './windows/catalog';
import type { Store } from './windows/store';

/** The most ms that a flush waits for subscribers: as long as a reporter does by default. */
const FLUSH_TIMEOUT = 3000;

/** Gives subscribers the merged view as the reports of one node. It costs nothing without them. */
export class Feed {
  private readonly publisher: Publisher;
  private readonly gained = new ChunkSum();
  private readonly gone = new Set<Series>();
  /** As last reported, by `variantId`. */
  private levels = new Map<string, { descriptor: Descriptor; level: number }>();
  /** A series with a higher number is new to subscribers, and is reported even if it is idle. */
  private lastNumber = 0;
  /** The number of the last attachment that subscribers have had, or came too late for. */
  private lastAttachment = 0;
  private frames = 0;

  constructor(
    private readonly store: Store,
    private readonly source: Pick<ReportHeader, 'node' | 'service' | 'interval'>,
  ) {
    this.publisher = new Publisher(source, () => this.read());
  }

  /** The subscriber gets exactly what arrives from now on: it may have had the rest by another way. */
  subscribe(subscriber: Subscriber): () => void {
    const { publisher } = this;
    if (!publisher.hasSubscribers) this.begin();
    else if (this.gained.bytes > 0 || this.hasNewAttachments) publisher.reportNow();
    else publisher.finishReport();
    publisher.subscribe(subscriber);
    return () => {
      publisher.unsubscribe(subscriber);
      if (!publisher.hasSubscribers) this.end();
    };
  }

  add(chunk: Chunk): void {
    if (this.publisher.hasSubscribers) this.gained.add(chunk);
  }

  noteGone(series: Series): void {
    if (this.publisher.hasSubscribers && !isLevel(series.descriptor)) this.gone.add(series);
  }

  async flush(): Promise<void> {
    if (!this.publisher.hasSubscribers) return;
    this.publisher.reportNow();
    await waitAtMost(FLUSH_TIMEOUT, this.publisher.flush());
  }

  /** Lets go of every subscriber. */
  end(): void {
    this.publisher.unsubscribeAll();
    this.gained.clear();
    this.gone.clear();
    this.levels.clear();
    this.lastNumber = 0;
  }

  private get hasNewAttachments(): boolean {
    return this.store.attachments.count > this.lastAttachment;
  }

  /** Each names the node that made it, as the report is the aggregator's. */
  private takeAttachments(): Attachment[] {
    if (!this.hasNewAttachments) return [];
    const { attachments, wallOffset } = this.store;
    const fresh = ATTACHMENT_KINDS.flatMap((kind) => attachments.ofKind(kind)).filter(
      ({ number, isReplayed }) => number > this.lastAttachment && !isReplayed,
    );
    this.lastAttachment = attachments.count;
    return fresh.map(({ kind, time, body, node, service }) => {
      return { kind, time: time + wallOffset, body, node, service };
    });
  }

  /** How an up-down counter came to stand where it does is no change to the first subscriber. */
  private begin(): void {
    const { store } = this;
    this.publisher.reportedUntil = momentAt();
    this.lastAttachment = store.attachments.count;
    const counters = [...store.catalog.byNumber.values()].filter((one) => one.descriptor.upDown);
    runAtOnce(
      visitLevels(store, store.tick(), counters, (descriptor, level) => {
        this.levels.set(variantId(descriptor), { descriptor, level });
      }),
    );
  }

  private *read(): Steps<Frame> {
    const now = this.store.tick();
    const amounts = new ChunkReader(this.gained.chunks);
    const attachments = this.takeAttachments();
    const gone = new Set([...this.gone].filter((one) => one.isGone || one.isFreed));
    this.gained.clear();
    this.gone.clear();
    const freed = [...gone].filter(({ isFreed }) => isFreed);
    const all = [...this.store.catalog.byNumber.values(), ...freed];
    if (freed.length > 0) all.sort((a, b) => a.number - b.number);

    const writer = new FrameWriter();
    const cycle = reminderCycle(all.length, this.source.interval);
    const turn = ++this.frames;
    for (const series of all) {
      yield;
      const { number, descriptor } = series;
      const isNew = number > this.lastNumber;
      if (isNew) this.lastNumber = number;
      if (isLevel(descriptor)) continue;
      let flags = (gone.has(series) ? IS_REMOVED : 0) | (series.isRedescribed ? IS_REDESCRIBED : 0);
      series.isRedescribed = false;
      let change = amounts.read(number);
      const isDue = isNew || flags === IS_REDESCRIBED || (number + turn) % cycle === 0;
      if (change === undefined && isDue && !series.isGone && !series.isFreed) {
        change = nothingFor(descriptor, series.scale);
        if (!isNew) flags |= IS_IDLE;
      }
      if (change !== undefined || flags & IS_REMOVED)
        writer.add(descriptor, change, undefined, flags);
    }
    yield* this.writeLevels(writer, now, all);
    return writer.finish(attachments);
  }

  /** An up-down counter changes as its merged level does, so a node that leaves takes its share. */
  private *writeLevels(writer: FrameWriter, now: number, all: readonly Series[]): Steps {
    const before = this.levels;
    this.levels = new Map();
    yield* visitLevels(this.store, now, all, (descriptor, level) => {
      const id = variantId(descriptor);
      const previous = before.get(id)?.level;
      before.delete(id);
      this.levels.set(id, { descriptor, level });
      const change = descriptor.type === 'gauge' ? level : level - (previous ?? 0);
      writer.add(descriptor, level === previous ? undefined : change, level);
    });
    for (const { descriptor, level } of before.values()) {
      const change = descriptor.upDown && level !== 0 ? -level : undefined;
      writer.add(descriptor, change, undefined, IS_REMOVED);
    }
  }
}
