import { once } from 'node:events';
import { createServer } from 'node:http';
import { createAdaptorServer } from '@hono/node-server';
import { snapshot } from '@statman/core';
import { gaugeValue, useManualClock } from '@statman/core/testing';
import express from 'express';
import { Hono } from 'hono';
import { streamSSE } from 'hono/streaming';
import { Server } from 'socket.io';
import { io } from 'socket.io-client';
import { runNodeForJson } from '../../../test/support/run-node';
import { instrumentFetch, instrumentHttp } from '../src';
import { active, afterTest, isolate, listen, openConnection, recorded, until } from './support';
import { requestCounts, send, summaries } from './support';

isolate();

// One for all tests, since the timer that names running requests outlives each.
const clock = useManualClock();
afterAll(() => clock.restore());

/** The requests that hang, by source, five seconds from now. */
function hung() {
  clock.advance(5000);
  const series = snapshot().filter(({ key, value }) => key === 'statman.running.calls' && value);
  return Object.fromEntries(series.map(({ labels, value }) => [labels.source, value]));
}

test('a route that has never answered has a count and an age, until its clients leave', async () => {
  const app = express().get('/orders/:id', () => {});
  instrumentHttp(app, { ignore: ({ url }) => url === '/orders/0' });
  const port = await listen(createServer(app));
  const sockets = [0, 1, 2].map((id) => openConnection(port, `/orders/${id}`));
  await until(() => active() === 2);
  expect(hung()).toEqual({ 'GET /orders/:id': 2 });
  expect(gaugeValue('statman.running.oldest', { source: 'GET /orders/:id' })).toBeCloseTo(5);
  for (const socket of sockets) socket.destroy();
  await recorded();
  expect(hung()).toEqual({});
});

test('streams, and a response that waits for its reader, are not hung', async () => {
  const stream = (type) => (response) => response.writeHead(200, { 'Content-Type': type });
  const handlers = {
    '/events': stream('text/event-stream'),
    '/unsent': (response) => response.setHeader('content-type', 'text/event-stream'),
    '/lines': stream('application/x-ndjson'),
    '/unread': (response) => response.write(Buffer.alloc(2 ** 25)),
    '/half': (response) => response.write('<html>'),
  };
  const server = createServer(({ url }, response) => handlers[url!](response));
  instrumentHttp(server, { route: ({ url }) => url });
  const port = await listen(server);
  for (const path of Object.keys(handlers)) openConnection(port, path);
  await until(() => active() === 5);
  expect(hung()).toEqual({ 'GET /half': 1 });
});

test('an event stream whose handler runs on is not hung, before or after its client leaves', async () => {
  const app = new Hono().get('/events', (context) => {
    return streamSSE(context, async (stream) => {
      await stream.writeSSE({ data: 'hello' });
      await new Promise(afterTest);
    });
  });
  instrumentHttp(app);
  const server = createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false });
  const socket = openConnection(await listen(server), '/events');
  await once(socket, 'data');
  expect(hung()).toEqual({});
  socket.destroy();
  await recorded();
  expect(hung()).toEqual({});
});

test('a Fetch API handler hangs until it returns', async () => {
  let answer;
  const handler = instrumentFetch(() => new Promise((resolve) => (answer = resolve)), {
    route: () => '/orders',
  });
  const response = handler(new Request('http://shop/orders'));
  expect(hung()).toEqual({ 'GET /orders': 1 });
  answer(new Response());
  await response;
  expect(hung()).toEqual({});
});

test('a handler that nothing can resume is not hung for ever', () => {
  const script = `
    const { gaugeValue, useManualClock } = require('@statman/core/testing');
    const clock = useManualClock();
    const hung = () => gaugeValue('statman.running.calls', { source: 'GET /' });
    const app = require('express')().get('/', (request, response) => {
      client.destroy();
      response.on('close', () => setImmediate(check));
      return new Promise((resolve) => response.on('finish', resolve));
    });
    async function check() {
      clock.advance(5000);
      const before = hung();
      for (let i = 0; i < 200 && hung() > 0; i++) await new Promise((go) => setTimeout(go, 5, gc()));
      console.log(JSON.stringify([before, hung()]));
      server.close();
    }
    require('@statman/http').instrumentHttp(app);
    let client;
    const server = app.listen(0, '127.0.0.1', () => {
      client = require('node:http').get({ host: '127.0.0.1', port: server.address().port });
      client.on('error', () => {});
    });`;
  expect(runNodeForJson(['--expose-gc', '-e', script])).toEqual([1, 0]);
});

test("Socket.IO's held polls are neither latency nor hung; its other requests are measured", async () => {
  const server = createServer();
  const hub = new Server(server, { transports: ['polling'] });
  instrumentHttp(server);
  const port = await listen(server);
  const client = io(`http://127.0.0.1:${port}`, { transports: ['polling'], reconnection: false });
  afterTest(() => hub.close());
  const [socket] = await once(hub as never, 'connection');
  await until(() => client.connected);
  const isHeld = () => socket.conn.transport.writable && active() === 1;
  for (let i = 0; i < 3; i++) {
    await until(isHeld);
    expect(hung()).toEqual({});
    hub.emit('news');
    await new Promise((received) => client.once('news', received));
  }
  await send(port, '/socket.io/?EIO=4&transport=polling&sid=unknown');
  await until(isHeld);
  expect(requestCounts()).toEqual({ 'GET - 200': 1, 'POST - 200': 1, 'GET - 400': 1 });
  client.close();
  expect(Object.keys(await recorded())).not.toContain('GET - - aborted');
  const maxima = summaries('http.server.request.duration', []).map(([, { max }]) => max);
  expect(Math.max(...maxima)).toBe(0);
});

test("an application's own long polls are recorded only if they fail", async () => {
  const held = {};
  const app = express().set('env', 'test');
  app.get('/:kind/:id', ({ url }, response, next) => void (held[url] = { response, next }));
  instrumentHttp(app, { isSubscription: ({ url }) => url!.startsWith('/poll/') });
  const port = await listen(createServer(app));
  const paths = ['/poll/200', '/poll/408', '/poll/401', '/poll/fails', '/plain/204', '/poll/left'];
  const sockets = paths.map((path) => openConnection(port, path));
  await until(() => active() === paths.length);
  expect(hung()).toEqual({ 'GET /:kind/:id': 1 });
  for (const path of paths.filter((each) => /\d/.test(each))) {
    held[path].response.sendStatus(Number(path.slice(-3)));
  }
  held['/poll/fails'].next(new Error());
  sockets.at(-1)!.destroy();
  expect(await recorded()).toEqual({
    'GET /:kind/:id 204': 1,
    'GET /:kind/:id 401': 1,
    'GET /:kind/:id 500 500': 1,
  });
});
