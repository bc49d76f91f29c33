import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import * as real from 'prom-client';
import * as ours from '../src';
import { isolate } from './support/clients';

isolate();

let requests: unknown[] = [];
let address: string;
const server = createServer(async (request, response) => {
  const { method, url, headers } = request;
  const body = await buffer(request);
  const text = String(headers['content-encoding'] ? gunzipSync(body) : body);
  requests.push({ method, url, text, authorization: headers.authorization, own: headers.own });
  if (!url!.includes('silent')) response.writeHead(url!.includes('bad') ? 400 : 202).end('said');
});
beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
});
afterAll(() => void server.close().closeAllConnections());

test.each([
  ['push', '@/base', {}, { jobName: 'a/b c', groupings: { key: 'v/w', other: 'é' } }],
  [
    'pushAdd',
    'user:secret@@/',
    { headers: { 'Content-Encoding': 'gzip', own: '1' } },
    { jobName: 'j' },
  ],
  ['push', '@', {}, { jobName: 'j', groupings: null }],
  ['delete', '@', { headers: { 'Content-Encoding': 'gzip' } }, { jobName: 'j' }],
  ['delete', '@', { auth: 'user:secret' }, { jobName: 'j' }],
  ['pushAdd', '@', { requireJobName: false }, undefined],
  ['push', '@', {}, {}],
  ['push', '@', {}, { jobName: 'bad' }],
  ['push', '@', { timeout: 500 }, { jobName: 'silent' }],
])('%s to %s with %j and %j does as the real one', async (verb, url, options, parameters) => {
  async function send(client) {
    requests = [];
    client.register.clear();
    new client.Counter({ name: 'm', help: 'h' }).inc(2);
    const gateway = new client.Pushgateway(`http://${url.replace(/@(?!@)/, address)}`, {
      ...structuredClone(options),
    });
    let sent;
    try {
      sent = gateway[verb](parameters);
    } catch (error) {
      return { thrown: (error as Error).message };
    }
    const outcome = await sent.then(
      ({ resp, body }) => [resp.statusCode, body],
      (error) => error.message,
    );
    return { outcome, requests };
  }
  expect(await send(ours)).toEqual(await send(real));
});
