import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { configure, snapshot, summarize } from '@statman/core';
import { counterValue, reset } from '@statman/core/testing';

const cleanUps: (() => unknown)[] = [];

export const afterTest = (cleanUp: () => unknown) => cleanUps.push(cleanUp);

export function setVariable(name: string, value: string) {
  process.env[name] = value;
  afterTest(() => delete process.env[name]);
}

/** Gives each test an empty table and collects its warnings; closes what the test opened. */
export function isolate() {
  const warnings: string[] = [];
  beforeEach(() => {
    reset();
    warnings.length = 0;
    configure({ enabled: true, onWarning: ({ message }) => warnings.push(message) });
  });
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  });
  return warnings;
}

export async function listen(server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    server.closeAllConnections?.();
    server.close();
  });
  return server.address().port;
}

/** Sends 'GET /path' or '/path', as it stands, and gives the response once all of it has come. */
export function send(port: number, line: string, { body = '', headers = {} } = {}) {
  const [path, method = 'GET'] = line.split(' ').reverse();
  return new Promise<{ status?: number; headers: object; text: string }>((resolve, reject) => {
    const options = { host: '127.0.0.1', port, method, path, headers, agent: false };
    request(options, async (response) => {
      const text = (await response.toArray()).join('');
      resolve({ status: response.statusCode, headers: response.headers, text });
    })
      .on('error', reject)
      .end(body);
  });
}

/** Writes GET requests to a connection that reads nothing. */
export function openConnection(port: number, ...paths: string[]) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  socket.write(paths.map((path) => `GET ${path} HTTP/1.1\r\nHost: test\r\n\r\n`).join(''));
  afterTest(() => socket.destroy());
  return socket;
}

export async function until(condition: () => unknown) {
  for (const deadline = Date.now() + 20_000; !(await condition()); await sleep(2)) {
    if (Date.now() > deadline) throw new Error(`Still not true: ${condition}`);
  }
}

export const active = () => counterValue('http.server.active_requests');

/** A histogram's series that hold something, by their labels' values; '-' is a missing one. */
export function summaries(key: string, names: string[], metrics = snapshot()) {
  return metrics.flatMap(({ key: found, labels, value }) => {
    const summary = found === key && typeof value === 'object' && summarize(value);
    const name = names.map((label) => labels[label] || '-').join(' ');
    return summary ? [[name, summary] as const] : [];
  });
}

/** Such as `{ 'GET /orders/:id 200': 2, 'GET /slow - aborted': 1 }`. */
export function requestCounts(metrics = snapshot()) {
  const names = ['http.request.method', 'http.route', 'http.response.status_code', 'error.type'];
  return Object.fromEntries(
    summaries('http.server.request.duration', names, metrics).map(([name, { observations }]) => [
      name.replace(/ -$/, ''),
      observations,
    ]),
  );
}

/** The counts, once no request is in flight. */
export async function recorded() {
  await until(() => active() === 0);
  return requestCounts();
}

/** The one series that a request adds to. */
export async function seriesFor(port: number, line: string, request = send) {
  const before = await recorded();
  await request(port, line);
  return Object.entries(await recorded())
    .filter(([name, count]) => count !== before[name])
    .map(([name, count]) => (count === (before[name] ?? 0) + 1 ? name : `${name}, repeatedly`))
    .join(' and ');
}

/** For each request, sent in turn, the one series that it adds to. */
export async function seriesOfEach(port: number, lines: string[], request = send) {
  const found = {};
  for (const line of lines) found[line] = await seriesFor(port, line, request);
  return found;
}
