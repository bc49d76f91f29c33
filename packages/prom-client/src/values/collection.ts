import { addExitHook, addObserver } from '@statman/core/internal';
import { ownsTable } from '../table/place';

// A reading is a moment at which a metric's values are whole: when its `collect()` has succeeded,
// or, without one, whenever a registry or statman reads.

/** What waits for a reading. Each leaves the set when it is settled. */
export type Unsettled = Set<{ settle(): void }>;

/** Those that wait for any read. */
const unsettled: Unsettled = new Set();
let stopWatching: (() => void)[] | undefined;
/** The one whose `collect()` is on the stack. It may well reset other metrics than its own. */
let current: Collection | undefined;

const dropped = new FinalizationRegistry<() => void>((stopObserving) => stopObserving());

export function settleAll(): void {
  for (const one of unsettled) one.settle();
  stopWatching?.forEach((stop) => stop());
  stopWatching = undefined;
}

/** Calls a metric's `collect()`, for registries as prom-client does, and for statman in between. */
export class Collection {
  /** Whether the latest call is for a registry. */
  isForRegistry = false;
  private readonly unsettled: Unsettled = new Set();
  /** How many calls have begun or ended. Calls that overlap may count everything twice. */
  private events = 0;
  private endedForStatman = 0;
  private underWay: Promise<void> | undefined;
  private stop: (() => void) | undefined;

  constructor(private readonly metric: { readonly name: string; collect?(): unknown }) {}

  /** Where a metric that has just been reset waits for its next reading. */
  waitingList(): { list: Unsettled; isCollected: boolean } {
    const collection = current ?? (this.metric.collect && this);
    if (collection) return { list: collection.unsettled, isCollected: true };
    stopWatching ??= [
      addObserver('prom-client', settleAll),
      ...(ownsTable ? [] : [addExitHook({ exit: settleAll })]),
    ];
    return { list: unsettled, isCollected: false };
  }

  /** Has statman's own reads call `collect()` too, for as long as the program holds the metric. */
  observe(): void {
    if (this.stop || !this.metric.collect) return;
    this.stop = observeWeakly(this.metric.name, new WeakRef(this));
    dropped.register(this, this.stop);
  }

  stopObserving(): void {
    this.stop?.();
    this.stop = undefined;
  }

  /** Gives a promise only if `collect()` does. A call that one of statman's has spoiled is repeated. */
  forRegistry(): Promise<void> | undefined {
    const before = this.endedForStatman;
    const done: Promise<void> | undefined = this.call(true)
      ?.then(() => (this.endedForStatman === before ? undefined : this.call(true)))
      .finally(() => {
        if (this.underWay === done) this.underWay = undefined;
      });
    return (this.underWay = done);
  }

  /** Waits for a registry's call instead of spoiling it, and repeats one that was spoiled. */
  forStatman(): Promise<void> | undefined {
    if (current === this) return undefined;
    return (this.join() ?? this.call(false))?.then(async () => {
      if (this.unsettled.size > 0) await this.join();
      if (this.unsettled.size > 0) await this.call(false);
    });
  }

  /** Only once for each call, as it may never end. */
  private join(): Promise<void> | undefined {
    const { underWay } = this;
    this.underWay = undefined;
    return underWay;
  }

  private call(isForRegistry: boolean): Promise<void> | undefined {
    const outer = current;
    const begun = ++this.events;
    this.isForRegistry = isForRegistry;
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    current = this;
    let result;
    try {
      result = this.metric.collect?.() as Partial<PromiseLike<void>> | null | undefined;
    } finally {
      current = outer;
    }
    const isAsync = typeof result?.then === 'function';
    const end = (hasSucceeded: boolean): void => {
      if (hasSucceeded && this.events === begun) for (const one of this.unsettled) one.settle();
      if (hasSucceeded) settleAll();
      this.events++;
      if (isAsync && !isForRegistry) this.endedForStatman++;
    };
    if (!isAsync) {
      end(true);
      return undefined;
    }
    const call = Promise.resolve(result as PromiseLike<void>);
    call.then(end.bind(null, true), end.bind(null, false));
    return call;
  }
}

function observeWeakly(name: string, collection: WeakRef<Collection>): () => void {
  return addObserver(name, () => collection.deref()?.forStatman());
}
