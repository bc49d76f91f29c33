import type { LabelValues } from '@statman/core';
import { now } from '@statman/core/internal';
import { breakdowns, GaugeTotal } from '@statman/core/internal/recording';
import { HELD, OLDEST } from './metrics';

/** In ms. */
const HELD_AFTER = 1000;
/** A stack costs several µs, so a thread takes no more than these. */
const STACKS_PER_SECOND = 200;
/** In ms. A leak recurs, so after one without a name, every stack is taken for this long. */
const STACKS_WANTED_FOR = 60_000;
const UNKNOWN = 'unknown';

/** The frames of Node and of libraries, and those of the drivers in a bundle. */
const FOREIGN_FRAME =
  /node_modules|\bnode:|\(<anonymous>\)|\.(getConnection|_?transaction) |as transaction\]/;

/** Who has asked for a connection. */
export interface Taker {
  source(): string;
}

const NOBODY: Taker = { source: () => UNKNOWN };

/** The function of the application's that called `method`. The stack becomes text only if asked. */
class CallSite implements Taker {
  declare private readonly stack: unknown;
  private name: string | undefined;

  constructor(method: unknown) {
    Error.captureStackTrace(this, method as () => void);
  }

  source(): string {
    return (this.name ??= callerIn(String(this.stack)));
  }
}

/** As `Orders.find`, or as `orders.js:12` for a function without a name. */
function callerIn(stack: string): string {
  const frame = stack.split('\n').find((line) => /^\s+at /.test(line) && !FOREIGN_FRAME.test(line));
  const name = /at (?:async |new )?([\w$.#]+) [[(]/.exec(frame ?? '')?.[1];
  return name ?? /([^\s\\/(]+:\d+):\d+\)?$/.exec(frame ?? '')?.[1] ?? UNKNOWN;
}

const stacks = { second: 0, taken: 0, wantedUntil: 0 };

/** Call it within `method`, by which a connection is asked for. */
export function takerOf(method: unknown): Taker {
  const owner = breakdowns.owner?.();
  if (owner) return owner;
  const time = now();
  const second = Math.floor(time / 1000);
  if (second !== stacks.second) Object.assign(stacks, { second, taken: 0 });
  const isWanted = stacks.taken++ < STACKS_PER_SECOND || time < stacks.wantedUntil;
  return isWanted ? new CallSite(method) : NOBODY;
}

/** The connections that the application has taken from a pool, and not yet given back. */
export class Holds {
  private readonly taken = new Map<unknown, { readonly taker: Taker; readonly at: number }>();
  private readonly shown = new Map<string, readonly [held: GaugeTotal, oldest: GaugeTotal]>();

  constructor(private readonly labels: LabelValues) {}

  add(connection: unknown, taker: Taker): void {
    this.taken.set(connection, { taker, at: now() });
  }

  delete(connection: unknown): void {
    this.taken.delete(connection);
  }

  clear(): void {
    this.taken.clear();
  }

  show(): void {
    const time = now();
    const ages = new Map([...this.shown.keys()].map((source) => [source, [] as number[]]));
    for (const { taker, at } of this.taken.values()) {
      if (time - at < HELD_AFTER) continue;
      const source = taker.source();
      if (taker === NOBODY) stacks.wantedUntil = time + STACKS_WANTED_FOR;
      ages.set(source, [...(ages.get(source) ?? []), Math.round(time - at) / 1000]);
    }
    for (const [source, seconds] of ages) {
      const [held, oldest] = this.gaugesOf(source);
      held.set(seconds.length);
      oldest.set(Math.max(0, ...seconds));
    }
  }

  private gaugesOf(source: string): readonly [GaugeTotal, GaugeTotal] {
    if (!this.shown.has(source)) {
      // A gauge has one value in a process, so each worker has its own, which goes when it ends.
      const thread = process.getBuiltinModule('node:worker_threads').threadId || undefined;
      const labels = { ...this.labels, source, thread };
      this.shown.set(source, [
        new GaugeTotal(HELD.find(labels)),
        new GaugeTotal(OLDEST.find(labels)),
      ]);
    }
    return this.shown.get(source)!;
  }
}
