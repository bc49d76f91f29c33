import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Aggregator, encodeReport } from '@statman/aggregator';
import type { Metric } from '@statman/core';
import { wallTime } from '@statman/core/internal';
import { useManualClock, type ManualClock } from '@statman/core/testing';
import { encodeWithSamples } from '../scripts/samples';
import { profileOf, stallOf } from './profiles';
import { afterTest, counter, errorCount, gauge, open, requests, timings } from './support';

export const FIXTURE = join(__dirname, 'fixtures/run-v1.statman');
export const MARKUP = '<img/src=x>\x1b[2J';

export function folder(): string {
  const path = mkdtempSync(join(tmpdir(), 'statman-test '));
  afterTest(() => rmSync(path, { recursive: true }));
  return path;
}

export function fileOf(bytes: Uint8Array | string): string {
  const path = join(folder(), 'run.statman');
  writeFileSync(path, bytes);
  return path;
}

export async function download(url: string): Promise<Buffer> {
  const response = await open(url);
  expect(response.statusCode).toBe(200);
  return Buffer.concat(await response.toArray());
}

/** It starts 100 ms into a multiple of the widest slot. */
export function stopClock(): ManualClock {
  const clock = useManualClock();
  afterTest(() => clock.restore());
  clock.advance(300_100 - (wallTime() % 300_000));
  return clock;
}

export function seeded(seed: number): () => number {
  return () => ((seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) + 0.5) / 2 ** 32;
}

/** Gives a function that makes the next report of one run. */
export function reporter(aggregator: Aggregator, node: string, names = {}, interval = 1000) {
  const run = `${node} ${wallTime()}`;
  let [sequence, lastEnd] = [0, Infinity];
  return (metrics: Metric[], { removed = [] as Metric[], kind = '', body = {} } = {}) => {
    const end = wallTime();
    const levels = metrics.filter((one) => one.type === 'gauge' || one.upDown) as never;
    // After a silence, some were lost.
    sequence += end - lastEnd > interval ? 2 : 1;
    lastEnd = end;
    const times = { start: end - interval, end, interval, sequence };
    const report = { node, run, ...names, ...times, metrics, levels, removed };
    const messages = kind ? encodeWithSamples(report, [body], kind) : encodeReport(report);
    for (const message of messages) aggregator.ingest(message);
  };
}

/** Two services, with a deploy, a node that falls silent, one that leaves and one that reports seldom. */
export function simulateFleet(clock: ManualClock, seconds: number, options = {}): Aggregator {
  const aggregator = new Aggregator({ maxWindow: 3600, service: 'shop', ...options });
  const random = seeded(1);
  const times = (count: number, scale: number) =>
    Array.from({ length: count }, () => scale * (1 + random()));
  const webs = ['a', 'b', 'c'].map((node) => reporter(aggregator, node, { version: 'v1' }));
  const mail = reporter(aggregator, 'mail', { service: 'mail' }, 10_000);
  for (let second = 1; second <= seconds; second++) {
    const share = second / seconds;
    if (second === seconds / 2) webs[0] = reporter(aggregator, 'a', { version: 'v2' });
    if (second === seconds - 5) aggregator.leave('c');
    for (const [i, report] of webs.entries()) {
      clock.advance(i === 0 ? 600 : 200);
      if ((i === 1 && share > 0.7 && share < 0.9) || (i === 2 && second >= seconds - 5)) continue;
      const tenant = counter('visits', 2, { tenant: `t${Math.floor(4 * share)}` });
      const type = share > 0.6 ? MARKUP : 'TypeError';
      const attached = [
        { kind: 'error', body: { source: 'GET /orders', type, message: `secret ${second}` } },
        {
          kind: 'cpu',
          body: profileOf({ 'emit route list': 40, 'emit route': 5 }, { id: `${i}` }),
        },
        { kind: 'heap', body: profileOf({ 'emit route cache': 1000 * second }, { id: `${i}` }) },
        { kind: 'stall', body: stallOf('emit route parse', 9000) },
      ][second % 10];
      report(
        [
          requests('GET', '/orders', 200, times(9, share > 0.5 && i === 0 ? 0.05 : 0.01)),
          requests('GET', '/orders', 500, times(1, 0.002)),
          errorCount('GET /orders', type, 1),
          timings('Orders.find.runtime', times(4, 0.001)),
          counter('Orders.find.runtime.errors', 1),
          timings('db.client.operation.duration', times(3, 0.004), {
            'db.system.name': 'postgresql',
            'db.query.summary': 'SELECT orders',
            'server.address': 'db',
          }),
          gauge('queue', second + i),
          { ...gauge('leader', (second * (i + 1)) % 7), merge: 'last' } as Metric,
          { ...counter('open', i + 1), upDown: true } as Metric,
          ...(second % (seconds / 4) === seconds / 4 - 1 ? [] : [tenant]),
        ],
        { ...attached, removed: second % (seconds / 4) === seconds / 4 - 1 ? [tenant] : [] },
      );
    }
    if (second % 10 === 0) mail([timings('Mail.send.runtime', times(5, 0.2)), gauge('queue', 3)]);
  }
  return aggregator;
}
