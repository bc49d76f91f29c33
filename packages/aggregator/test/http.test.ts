import { once } from 'node:events';
import { createServer, request, type RequestListener } from 'node:http';
import { buffer, text } from 'node:stream/consumers';
import { counter } from '@statman/core';
import { useManualClock } from '@statman/core/testing';
import { Aggregator, encodeReport, httpSender, reportHandler } from '../src';
import type { HttpSenderOptions } from '../src';
import { cleanUps, freePort, kill, listen, runScript, startPeer, startProxy } from './processes';
import { count, counted, FakeNode, isolate, level, until, valuesOf } from './support';

const warnings = isolate();
const later = cleanUps();
const token = 'the-secret-token';
let aggregator: Aggregator;
let node: FakeNode;
beforeEach(() => {
  aggregator = new Aggregator({ staleAfter: 600_000 });
  node = new FakeNode('a');
});

const totals = () => valuesOf(aggregator.totals());
const urlOf = (port: number) => `http://127.0.0.1:${port}`;

function serve(listener: RequestListener = reportHandler(aggregator, { token }), port = 0) {
  const server = createServer(listener);
  later(() => server.close().closeAllConnections());
  return listen(server, port);
}

function senderTo(port: number, options: Partial<HttpSenderOptions> = {}) {
  const sender = httpSender({ url: urlOf(port), token, ...options });
  later(() => sender.stop());
  return sender;
}

describe('the sender', () => {
  test('warns of a loss, and does not throw, if the service has taken the key of its counter', async () => {
    counter('statman.reports.dropped', { labels: ['other'] });
    const sender = senderTo(await freePort());
    await sender.stop();
    sender.receive(node.report([count('hits', 3)]));
    await sender.flush();
    expect(warnings).toEqual([expect.stringContaining('dropped a report: it was stopped')]);
  });

  test('has delivered once a flush ends, and says farewell on stop', async () => {
    const sender = senderTo(await serve());
    sender.receive(node.report([count('hits', 3), level('depth', 1)]));
    await sender.flush();
    expect(totals()).toEqual({ hits: 3, depth: 1 });
    await sender.stop();
    expect(totals()).toEqual({ hits: 3 });
    expect(warnings).toEqual([]);
  });

  test('encodes a large report over several turns, but before whatever follows it', async () => {
    const sender = senderTo(await serve());
    const clock = useManualClock();
    later(() => clock.restore());
    let reads = 0;
    // Reading this row uses up a slice.
    const slow = {
      ...count('slow', 0),
      get value() {
        clock.advance(5);
        return ++reads && 1;
      },
    };
    const large = (name) => [slow, ...Array.from({ length: 300 }, (_, i) => count(name + i, 1))];
    sender.receive(node.report(large('first')));
    expect(reads).toBe(1);
    sender.receive(node.report(large('second')));
    await sender.stop();
    expect(totals()).toMatchObject({ slow: 2, first299: 1, second299: 1 });
    expect(aggregator.nodes()).toMatchObject([{ left: true, series: 601 }]);
  });

  test('posts to /api/reports unless the URL has a path', async () => {
    const paths: unknown[] = [];
    const port = await serve((request, response) => {
      paths.push(request.url);
      response.end();
    });
    for (const path of ['', '/in?x=1']) {
      const sender = senderTo(port, { url: urlOf(port) + path });
      sender.receive(node.report());
      await sender.flush();
    }
    expect(paths).toEqual(['/api/reports', '/in?x=1']);
  });

  test('keeps reports while the receiver is away, and they go where they belong', async () => {
    const port = await freePort();
    const sender = senderTo(port);
    sender.receive(node.report([count('hits', 3)]));
    const madeAt = Date.now();
    await until(() => warnings.length > 0);
    expect(warnings).toEqual([expect.stringMatching(/cannot deliver: .*ECONNREFUSED/)]);
    await serve(undefined, port);
    await sender.flush();
    expect(totals()).toEqual({ hits: 3 });
    expect(Math.abs(aggregator.nodes()[0]!.lastHeard - madeAt)).toBeLessThan(1000);
  });

  test('counts a report once when its answer is lost', async () => {
    const proxy = await startProxy(await serve());
    later(proxy.close);
    proxy.dropsAnswers = true;
    const sender = senderTo(proxy.port, { timeout: 100 });
    sender.receive(node.report([count('hits', 3)]));
    await until(() => proxy.droppedAnswers >= 2);
    proxy.dropsAnswers = false;
    sender.receive(node.report([count('hits', 1)]));
    await until(() => totals().hits !== 3);
    expect([totals().hits, counted('statman.reports.dropped')]).toEqual([4, 0]);
  });

  test('drops the oldest past its buffer, and counts them', async () => {
    const port = await freePort();
    const sender = senderTo(port, { maxBufferBytes: 1000 });
    for (let i = 0; i < 50; i++) sender.receive(node.report([count('hits', 1)]));
    const dropped = counted('statman.reports.dropped');
    expect(dropped).toBeGreaterThan(40);
    await serve(undefined, port);
    await until(() => totals().hits === 50 - dropped);
    expect(warnings).toEqual([expect.stringContaining('its buffer is full')]);
  });

  test('retries a 503, and gives up on a wrong token without showing any secret', async () => {
    const handler = reportHandler(aggregator, { token: 'another' });
    let requests = 0;
    const port = await serve((request, response) => {
      if (++requests === 1) response.writeHead(503).end(request.headers.authorization);
      else handler(request, response);
    });
    const sender = senderTo(port, { url: `http://user:hunter2@127.0.0.1:${port}/?key=hunter2` });
    sender.receive(node.report([count('hits', 3)]));
    await sender.flush();
    expect([requests, counted('statman.reports.dropped'), totals()]).toEqual([2, 1, {}]);
    expect(warnings.join()).toContain('answered 401 (check the token)');
    expect(warnings.join()).not.toMatch(/hunter2|secret/);
  });

  test.each([
    [{ url: 'ftp://user:hunter2@127.0.0.1' }, /url must be an http/],
    [{ url: 'http://127.0.0.1', token: 'hunter2\n' }, /token must be/],
    [{ url: 'http://127.0.0.1', tls: {} }, /needs a URL that starts with https/],
    [{ url: 'http://127.0.0.1', maxBufferBytes: 0 }, /maxBufferBytes must be/],
  ])('refuses bad options at once: %#', (options, message) => {
    expect(() => httpSender(options)).toThrow(message);
    expect(() => httpSender(options)).not.toThrow(/hunter2/);
  });
});

describe('the handler', () => {
  const HEADERS = {
    authorization: `Bearer ${token}`,
    'content-type': 'application/vnd.statman.report',
  };
  const good = () => Buffer.from(encodeReport(node.report([count('hits', 1)]))[0]!);

  function open(port: number, headers = {}, method = 'POST') {
    const options = { method, headers: { ...HEADERS, ...headers }, agent: false };
    return request(urlOf(port), options).on('error', () => {});
  }

  async function answerTo(outgoing) {
    const [response] = await once(outgoing, 'response');
    return `${response.statusCode} ${await text(response)}`;
  }

  test.each([
    [{}, 'PUT', good, /^405 /],
    [{ authorization: '' }, 'POST', good, /^401 /],
    [{ authorization: `Bearer ${token}x` }, 'POST', good, /^401 /],
    [{ 'content-type': 'text/plain' }, 'POST', good, /^415 /],
    [{ 'content-encoding': 'gzip' }, 'POST', good, /^415 /],
    [{ 'content-length': 1e9 }, 'POST', good, /^413 .*1000000 bytes/],
    [{}, 'POST', () => 'hello', /^400 .*wire format/],
    [{}, 'POST', () => good().fill(9, 4, 5), /^422 .*upgrade the aggregator/],
  ])('refuses %p %s', async (headers, method, body, answer) => {
    expect(await answerTo(open(await serve(), headers, method).end(body()))).toMatch(answer);
    expect(aggregator.nodes()).toEqual([]);
  });

  test('refuses a body of no stated length as soon as it is too long', async () => {
    const outgoing = open(await serve());
    outgoing.write(Buffer.alloc(1_000_001));
    expect(await answerTo(outgoing)).toMatch(/^413 /);
  });

  test('bounds unfinished uploads, and frees those that are abandoned', async () => {
    const port = await serve();
    const uploads = Array.from({ length: 66 }, () => open(port));
    for (const upload of uploads) upload.write(Buffer.alloc(1_000_000));
    const [response] = await Promise.any(uploads.map((upload) => once(upload, 'response')));
    expect(response.statusCode).toBe(503);
    for (const upload of uploads) upload.destroy();
    await until(async () => (await answerTo(open(port).end(good()))) === '204 ');
    expect(totals()).toEqual({ hits: 1 });
  });

  test('asks a node that has no room to come back', async () => {
    aggregator = new Aggregator({ maxNodes: 1, staleAfter: 600_000 });
    aggregator.receive(new FakeNode('b').report());
    expect(await answerTo(open(await serve()).end(good()))).toMatch(/^503 .*raise maxNodes/);
  });

  test.each([
    [(body) => body, /^204 /],
    [() => ({}), /^500 .*before the body parser/],
  ])('behind a body parser: %#', async (parse, answer) => {
    const handler = reportHandler(aggregator);
    const port = await serve(async (request, response) => {
      handler(Object.assign(request, { body: parse(await buffer(request)) }), response);
    });
    expect(await answerTo(open(port).end(good()))).toMatch(answer);
  });
});

describe('real processes', () => {
  function peer() {
    const started = startPeer();
    later(() => kill(started.child));
    return started;
  }

  test('a script ends by itself, after a last report and a farewell', async () => {
    expect(await runScript('http', { url: urlOf(await serve()), token })).toBe('');
    expect(totals()).toEqual({ hits: 5 });
    expect(aggregator.nodes()).toMatchObject([{ node: 'script', left: true }]);
  });

  test('a script ends by itself when the receiver is absent or never answers', async () => {
    const ports = [await freePort(), await serve(() => {})];
    const outputs = await Promise.all(ports.map((port) => runScript('http', { url: urlOf(port) })));
    expect(outputs[0]).toContain('ECONNREFUSED');
  });

  test('an aggregator that is killed and restarted gets what was recorded meanwhile', async () => {
    const port = await freePort();
    const [first, second, service] = [peer(), peer(), peer()];
    await first.ask('serve', port);
    await service.ask('report', { transport: 'http', options: { url: urlOf(port) } });
    await service.ask('add', 10);
    await until(async () => (await first.ask('hits')) === 10);
    // So that no report of those hits is still waiting for its answer.
    await service.ask('flush');
    await kill(first.child);
    await service.ask('add', 7);
    await service.ask('flush');
    await second.ask('serve', port);
    await service.ask('stop');
    expect(await second.ask('hits')).toBe(7);
  });
});
