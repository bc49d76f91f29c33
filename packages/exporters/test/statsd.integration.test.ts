import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { DogStatsdExporter, StatsdExporter } from '../src';
import { awkwardMetrics, counterOf, gaugeOf, histogramOf, isolate } from './support/metrics';
import { ONE_TO_HUNDRED, SEEDED, send } from './support/metrics';
import { freePort, freeUdpPort, startProgram, stopped } from './support/servers';
import { temporaryDirectory, until } from './support/servers';

isolate();

async function statsd() {
  const [port, consolePort] = [await freeUdpPort(), await freePort()];
  const config = join(temporaryDirectory(), 'config.json');
  const addresses = {
    address: '127.0.0.1',
    port,
    mgmt_address: '127.0.0.1',
    mgmt_port: consolePort,
  };
  writeFileSync(config, JSON.stringify({ ...addresses, backends: [], flushInterval: 3_600_000 }));
  // The server calls `util.log`, which Node 24 no longer has.
  const shim = 'data:text/javascript,import util from "node:util"; util.log = console.log';
  const args = ['--import', shim, require.resolve('statsd/stats.js'), config];
  await startProgram(process.execPath, args, consolePort);

  async function ask(command: string): Promise<Record<string, number>> {
    const socket = connect(consolePort, '127.0.0.1');
    socket.write(`${command}\n`);
    let text = '';
    for await (const chunk of socket) if ((text += chunk).includes('END\n')) break;
    return { ...runInNewContext(`(${text.slice(0, text.lastIndexOf('END'))})`) };
  }
  /** What the server holds once it has taken this many lines, all of them good. */
  async function stateAfter(lines: number) {
    await until(async () => (await ask('counters'))['statsd.metrics_received']! >= lines);
    const all = Object.entries(await ask('counters'));
    expect(all).toContainEqual(['statsd.bad_lines_seen', 0]);
    const counters = Object.fromEntries(all.filter(([name]) => !name.startsWith('statsd.')));
    return { counters, gauges: await ask('gauges') };
  }
  return { options: { port, flushTimeout: 30_000 }, stateAfter };
}

test('StatsD adds up counters and sets gauges, negative and tiny ones too', async () => {
  const { options, stateAfter } = await statsd();
  const exporter = stopped(new StatsdExporter(options));
  const metrics = [counterOf('hits', 3, { route: '/a' }), histogramOf('size', ONE_TO_HUNDRED)];
  for (let i = 0; i < 2; i++) {
    await send(exporter, [...metrics, gaugeOf('depth', -5), gaugeOf('tiny', 1e-7)]);
  }
  const { counters, gauges } = await stateAfter(30);
  expect(counters).toEqual({ 'hits.route._a': 6, 'size.count': 200, 'size.sum': 10_100 });
  expect(gauges).toMatchObject({ depth: -5, tiny: 1e-7, 'size.p99': 99, 'size.median': 50 });
});

test("StatsD reads DogStatsD's tags", async () => {
  const { options, stateAfter } = await statsd();
  const exporter = stopped(new DogStatsdExporter({ ...options, histograms: 'summary' }));
  await send(exporter, [counterOf('hits', 3, { a: 'x,y|z', b: 'two\nlines' })]);
  expect((await stateAfter(1)).counters).toEqual({ 'hits;a=x_y_z;b=two_lines': 3 });
});

test('StatsD keeps awkward series apart', async () => {
  const { options, stateAfter } = await statsd();
  let lines = 0;
  for (const [i, metrics] of fc.sample(awkwardMetrics, { ...SEEDED, numRuns: 20 }).entries()) {
    await send(stopped(new StatsdExporter({ ...options, prefix: `sample${i}` })), metrics);
    for (const { type } of metrics) lines += type === 'histogram' ? 11 : 1;
  }
  const { counters, gauges } = await stateAfter(lines);
  expect(Object.keys({ ...counters, ...gauges })).toHaveLength(lines);
});
