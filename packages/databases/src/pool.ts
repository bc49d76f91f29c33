import type { LabelValues } from '@statman/core';
import { addObserver } from '@statman/core/internal';
import { runningCalls, UpDownTotal } from '@statman/core/internal/recording';
import type { HistogramSeries, RunningCalls } from '@statman/core/internal/recording';
import { Call } from './call';
import { noteFailure, textOf } from './failure';
import { Holds, type Taker } from './holds';
import { CONNECTIONS, LIMIT, PENDING, TIMEOUTS, WAIT_TIME } from './metrics';
import { attempt, shared } from './patch';
import type { Server } from './server';

/** Further pools of one database share the last name. */
const MAX_NAMESAKES = 10;

export interface PoolLevels {
  readonly idle: number;
  readonly used: number;
  /** As the application gave it, which may be as text. Anything but a positive number is none. */
  readonly limit: unknown;
}

/** Gives nothing for a pool that has ended. */
type Reader<Pool> = (pool: Pool) => PoolLevels | undefined;

/** The series of one pool's name, which passes to another pool once that one has ended. */
export class PoolMeter {
  readonly labels: LabelValues;
  readonly source: string;
  readonly running: RunningCalls;
  readonly waits: HistogramSeries;
  readonly holds: Holds;
  pending = 0;
  /** Held weakly, so that a pool which the application drops can be collected. */
  readonly pools = new Map<WeakRef<object>, Reader<never>>();
  private readonly totals = new Map<string, UpDownTotal>();

  constructor(
    readonly server: Server,
    name: string,
  ) {
    this.labels = { 'db.system.name': server.system, 'db.client.connection.pool.name': name };
    this.source = `POOL ${name}`;
    this.running = runningCalls(this.source);
    this.waits = WAIT_TIME.find(this.labels);
    this.holds = new Holds(this.labels);
    TIMEOUTS.find(this.labels);
  }

  /** Forgets the pools that have ended, and gives the levels of the others. */
  read(): PoolLevels[] {
    return [...this.pools].flatMap(([reference, read]) => {
      const pool = reference.deref();
      const levels = pool && shared.users > 0 ? read(pool as never) : undefined;
      if (levels) return levels;
      this.pools.delete(reference);
      if (pool) meterByPool.delete(pool);
      if (this.pools.size === 0) this.holds.clear();
      return [];
    });
  }

  show(): void {
    const all = this.read();
    const sum = (name: keyof PoolLevels): number => {
      const levels = all.map((one) => Number(one[name])).filter(Number.isFinite);
      return levels.reduce((total, level) => total + level, 0);
    };
    this.set(CONNECTIONS, sum('idle'), 'idle');
    this.set(CONNECTIONS, sum('used'), 'used');
    this.set(PENDING, this.pending);
    if (sum('limit') > 0 || this.totals.has(LIMIT.key)) this.set(LIMIT, sum('limit'));
    this.holds.show();
  }

  private set(metric: typeof LIMIT, level: number, state?: string): void {
    const key = state ?? metric.key;
    if (!this.totals.has(key)) {
      const series = metric.find({ ...this.labels, 'db.client.connection.state': state });
      this.totals.set(key, new UpDownTotal(series, true));
    }
    this.totals.get(key)!.set(level);
  }
}

const meterByPool = new WeakMap<object, PoolMeter>();
/** By system and name. */
const meters = new Map<string, PoolMeter>();

export function knownMeter(pool: object): PoolMeter | undefined {
  return meterByPool.get(pool);
}

/** Starts to measure a pool, unless `serverOf` cannot tell yet what it connects to. Never throws. */
export function addMeter<Pool extends object>(
  pool: Pool,
  serverOf: () => Server | undefined,
  read: Reader<Pool>,
): PoolMeter | undefined {
  return attempt(() => {
    const server = serverOf();
    if (!server || !read(pool)) return undefined;
    const meter = freeMeter(server, 1);
    meter.pools.set(new WeakRef(pool), read);
    meterByPool.set(pool, meter);
    return meter;
  });
}

function freeMeter(server: Server, number: number): PoolMeter {
  const name = number === 1 ? server.name : `${server.name}#${number}`;
  const key = `${server.system} ${name}`;
  let meter = meters.get(key);
  if (!meter) {
    meters.set(key, (meter = new PoolMeter(server, name)));
    if (meters.size === 1) addObserver('database pools', () => meters.forEach((one) => one.show()));
  }
  const isFree = number === MAX_NAMESAKES || meter.read().length === 0;
  return isFree ? meter : freeMeter(server, number + 1);
}

/** A caller's wait for a connection, which includes the making of a new one. */
export class Wait extends Call {
  /** There is no `taker` where the pool gives the connection back by itself. */
  constructor(
    private readonly meter: PoolMeter,
    private readonly taker: Taker | undefined,
    startedAt?: number,
  ) {
    super(meter.source, meter.running, startedAt);
    meter.pending++;
  }

  protected conclude(error: unknown, connection: unknown): HistogramSeries {
    const { meter, taker } = this;
    if (error) {
      noteFailure(meter.server.system, this.source, error);
      if (/time(d ?)?out/i.test(textOf(error, 'message'))) TIMEOUTS.find(meter.labels).inc();
    } else if (taker) {
      meter.holds.add(connection, taker);
    }
    return meter.waits;
  }

  protected override close(): boolean {
    const wasOpen = super.close();
    if (wasOpen) this.meter.pending--;
    return wasOpen;
  }
}
