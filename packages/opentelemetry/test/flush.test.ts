import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http2';
import { Reporter } from '@statman/core';
import { OtlpExporter } from '@statman/exporters';
import { ROOT } from '../../../test/support/run-node';
import { amountsOf } from '../../exporters/test/support/otlp';
import { httpServer, listen, stopped, until } from '../../exporters/test/support/servers';
import { meterProvider } from '../src';
import { isolate } from './support';

const warnings = isolate();

test.each([
  ['register', 'shutdown', ['--import', '@statman/sdk/register'], ''],
  ['start', 'forceFlush', [], 'await sdk.start({ exporters: [new sdk.OtlpExporter()] })'],
  // Of another copy of core than the provider's.
  [
    'a Reporter',
    'forceFlush',
    [],
    `new (require('@statman/core').Reporter)().subscribe(new sdk.OtlpExporter())`,
  ],
])('under %s, %s() delivers before the process is killed', async (_, method, flags, setUp) => {
  const { url, requests } = await httpServer();
  const code = `(async () => {
    const sdk = require('@statman/sdk');
    const { meterProvider } = require('@statman/sdk/opentelemetry');
    ${setUp};
    const meter = meterProvider.getMeter('job');
    meter.createCounter('jobs').add(3);
    meter.createObservableGauge('level').addCallback(async (result) => result.observe(await 7));
    await meterProvider.${method}();
    process.kill(process.pid, 'SIGKILL');
  })()`;
  const env = { ...process.env, OTEL_EXPORTER_OTLP_ENDPOINT: url };
  const child = spawn(process.execPath, [...flags, '-e', code], {
    cwd: ROOT,
    env,
    stdio: 'inherit',
  });
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
  expect(amountsOf(requests.at(-1)!)).toMatchObject({ jobs: 3, level: 7 });
});

test('an export to a gRPC port names gRPC and the port for HTTP', async () => {
  const server = createServer().on('sessionError', () => undefined);
  const url = `http://127.0.0.1:${await listen(server)}`;
  stopped(new Reporter()).subscribe(stopped(new OtlpExporter({ url, flushTimeout: 100 })));
  meterProvider.getMeter('job').createCounter('jobs').add(1);
  await meterProvider.forceFlush();
  expect((await until(() => warnings[0])).message).toMatch(/gRPC.*4318/);
});
