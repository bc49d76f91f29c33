import { Aggregator } from '@statman/aggregator';
import type { Metric } from '@statman/core';
import { wallTime } from '@statman/core/internal';
import { isLevel, runAtOnce } from '@statman/core/internal/reading';
import { useManualClock } from '@statman/core/testing';
import { encodeWithSamples } from '../scripts/samples';
import { readFindings } from '../src/findings/findings';
import { Reader } from '../src/reading/reader';
import { afterTest } from './support';

/** Seeded, from 0 to 1. */
export function randomFrom(seed: number) {
  const random = () => {
    seed = (seed + 0x6d2b79f5) | 0;
    const a = Math.imul(seed ^ (seed >>> 15), 1 | seed);
    const b = (a + Math.imul(a ^ (a >>> 7), 61 | a)) ^ a;
    return ((b ^ (b >>> 14)) >>> 0) / 2 ** 32;
  };
  const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
  const poisson = (mean: number) => {
    let count = 0;
    for (let left = mean; (left += Math.log(1 - random())) > 0;) count++;
    return count;
  };
  return { random, normal, poisson };
}

export interface Sent {
  node?: string;
  service?: string;
  version?: string;
  metrics: Metric[];
  attached?: [kind: string, bodies: unknown[]];
}

/** An aggregator whose time passes only as reports are made up for it, one for each node and second. */
export function history(maxWindow = 300) {
  const clock = useManualClock();
  afterTest(() => clock.restore());
  clock.advance(10_500 - (wallTime() % 10_000));
  const aggregator = new Aggregator({ maxWindow });
  const sequences = new Map<string, number>();
  const origin = wallTime();
  let second = 0;
  return {
    aggregator,
    /** In ms since the epoch. */
    timeOf: (seconds: number) => origin + 1000 * seconds,
    pass(seconds: number, make: (second: number) => Sent | Sent[]) {
      for (const last = second + seconds; second < last; second++) {
        clock.advance(1000);
        for (const { node = 'a', attached, ...sent } of [make(second)].flat()) {
          const run = `${node} ${sent.version}`;
          const sequence = sequences.set(run, (sequences.get(run) ?? 0) + 1).get(run)!;
          const times = { start: wallTime() - 1000, end: wallTime(), interval: 1000 };
          const levels = sent.metrics.filter(isLevel);
          const report = { ...sent, ...times, node, run, sequence, levels, removed: [] };
          if (!attached) aggregator.receive(report);
          else
            for (const message of encodeWithSamples(report, attached[1], attached[0]))
              aggregator.ingest(message);
        }
      }
    },
    findings(scope = {}, showsSamples = true) {
      const whole = { window: 60, node: undefined, ...scope };
      return runAtOnce(readFindings(new Reader(aggregator), whole, { showsSamples }));
    },
  };
}
