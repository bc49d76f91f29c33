import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as http from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Aggregator } from '@statman/aggregator';
import { frequencyTable, type Metric, type Report } from '@statman/core';
import { toScale } from '@statman/core/internal/reading';
import { wallTime } from '@statman/core/internal';
import { ROOT } from '../../../test/support/run-node';
import { encodeWithSamples } from '../scripts/samples';
import { serveDashboard } from '../src';

export const BIN = join(__dirname, '..', 'bin', 'statman.js');

const cleanUps: (() => unknown)[] = [];

export function afterTest(cleanUp: () => unknown) {
  cleanUps.push(cleanUp);
}

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export async function until(condition, timeout = 30_000) {
  for (const end = Date.now() + timeout; ; await sleep(10)) {
    const result = await condition();
    if (result) return result;
    if (Date.now() > end) throw new Error(`Still false after ${timeout} ms: ${condition}`);
  }
}

export const counter = (key, value, labels = {}): Metric => ({
  key,
  type: 'counter',
  labels,
  value,
});
export const gauge = (key, value, labels = {}): Metric => ({ key, type: 'gauge', labels, value });

export function timings(key, values: number[], labels = {}): Metric {
  const value = toScale(frequencyTable(values.map((each) => [each, 1])), 6);
  return { key, type: 'histogram', labels, unit: 's', value };
}

export function requests(method, route, status, values: number[]): Metric {
  const labels = {
    'http.request.method': method,
    'http.route': route,
    'http.response.status_code': String(status),
  };
  return timings('http.server.request.duration', values, labels);
}

const sequences = new Map<string, number>();

/** The report of a second that ends now. */
export function report(node: string, metrics: Metric[]): Report {
  const sequence = (sequences.get(node) ?? 0) + 1;
  sequences.set(node, sequence);
  const end = wallTime();
  const levels = metrics.filter((metric) => metric.type === 'gauge');
  return {
    node,
    run: 'run',
    sequence,
    start: end - 1000,
    end,
    interval: 1000,
    metrics,
    levels,
    removed: [],
  };
}

/** Gives an aggregator a report with these bodies as its samples of errors. */
export function receiveWith(aggregator: Aggregator, sent: Report, samples: unknown[]) {
  for (const message of encodeWithSamples(sent, samples)) aggregator.ingest(message);
}

/** A dashboard on a free port. Its nodes do not go stale, however slow the machine. */
export async function serve(options = {}, aggregator = new Aggregator({ staleAfter: 120_000 })) {
  const dashboard = await serveDashboard({ aggregator, port: 0, ...options });
  afterTest(() => dashboard.stop());
  return { ...dashboard, aggregator };
}

export async function listen(listener: http.RequestListener) {
  const server = http.createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => server.close().closeAllConnections());
  return { server, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

/** Unlike `fetch`, it can set any header. */
export async function open(url: string, options: http.RequestOptions = {}, body?: Uint8Array) {
  const request = http.request(url, { agent: false, ...options }).end(body);
  afterTest(() => request.destroy());
  const [response] = await once(request, 'response');
  request.on('error', () => {});
  return response as http.IncomingMessage;
}

export async function get(url: string, options: http.RequestOptions = {}, body?: Uint8Array) {
  const response = await open(url, options, body);
  const text = Buffer.concat(await response.toArray()).toString();
  const json =
    /json/.test(response.headers['content-type'] ?? '') && text ? JSON.parse(text) : undefined;
  return { status: response.statusCode, headers: response.headers, text, json };
}

/** Collects the events of a stream as they come. */
export async function stream(url: string) {
  const response = await open(url);
  const events: ReturnType<typeof JSON.parse>[] = [];
  let pending = '';
  response.setEncoding('utf8').on('error', () => {});
  response.on('data', (text) => {
    const blocks = (pending + text).split('\n\n');
    pending = blocks.pop()!;
    for (const block of blocks)
      if (block.startsWith('data: ')) events.push(JSON.parse(block.slice(6)));
  });
  return { response, events };
}

/** Starts a program with none of the caller's statman or exporter settings. */
export function start(program: string, args: string[], env = {}) {
  const child = spawn(program, args, { cwd: ROOT, env: { PATH: process.env.PATH, ...env } });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
  afterTest(() => child.kill('SIGKILL') && ended);
  const printedUrl = async (): Promise<string> => {
    const found = await until(
      () => /http:\/\/[\da-f.:[\]]+/.exec(output.stdout) ?? child.exitCode !== null,
    );
    if (found === true) throw new Error(`It ended early: ${output.stderr}`);
    return found[0];
  };
  return { child, output, ended, printedUrl };
}

export const statman = (args: string[], env = {}) => start(process.execPath, [BIN, ...args], env);

export const errorCount = (source, type, count) =>
  counter('statman.errors', count, { source, type });

export const hung = (source, count, oldest): Metric[] => [
  { ...gauge('statman.running.calls', count, { source }), merge: 'sum' } as Metric,
  { ...gauge('statman.running.oldest', oldest, { source }), merge: 'max', unit: 's' } as Metric,
];
