import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { Agent, createServer, get, type RequestListener } from 'node:http';
import { connect, Socket, type AddressInfo } from 'node:net';
import { isOwnRequest } from '../src/network/own-requests';
import { HttpClient } from '../src/network/http-client';
import { watchConnects } from '../src/network/sockets';

const cleanUps: (() => unknown)[] = [];
afterEach(() => {
  jest.restoreAllMocks();
  for (const cleanUp of cleanUps.splice(0)) cleanUp();
});

async function serve(listener: RequestListener = (_, response) => response.end()) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  cleanUps.push(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const served = { port, url: new URL(`http://127.0.0.1:${port}/`), connections: 0 };
  server.on('connection', () => served.connections++);
  return served;
}

const post = (client: HttpClient, url: URL, headers = {}) =>
  client.request(url, { headers, body: 'x', signal: new AbortController().signal });

test("our requests can be told from the application's", async () => {
  const { url } = await serve();
  const seen: boolean[] = [];
  const onStart = ({ request }) => void seen.push(isOwnRequest(request));
  subscribe('http.client.request.start', onStart as never);
  cleanUps.push(() => unsubscribe('http.client.request.start', onStart as never));
  await post(new HttpClient(), url);
  (await once(get(url), 'response'))[0].resume();
  expect(seen).toEqual([true, false]);
});

test.each([
  ['our agent', undefined],
  ["the user's agent", new Agent({ keepAlive: true })],
])('%s reuses a connection, unless only the wall clock shows a freeze', async (_, agent) => {
  const server = await serve();
  const client = new HttpClient({ agent });
  for (let i = 0; i < 3; i++) await post(client, server.url);
  expect(server.connections).toBe(1);
  jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 5000);
  await post(client, server.url);
  expect(server.connections).toBe(2);
});

test("a shared agent's socket holds the process again for the application's request", async () => {
  const { url } = await serve();
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  const ours = post(new HttpClient({ agent }), url);
  const theirs = get(url, { agent });
  const [socket] = await once(theirs, 'socket');
  expect(socket._handle.hasRef()).toBe(true);
  (await once(theirs, 'response'))[0].resume();
  await ours;
});

test("only the sockets of the watched work are seen, not the application's between its steps", async () => {
  const { port } = await serve();
  const original = Socket.prototype.connect;
  async function connectAtEachStep(sockets: Socket[]) {
    expect(Socket.prototype.connect).toBe(original);
    for (let step = 0; step < 5; step++) {
      sockets.push(connect(port, '127.0.0.1'));
      await undefined;
    }
  }
  const [ours, theirs, seen]: Socket[][] = [[], [], []];
  void connectAtEachStep(theirs!);
  void watchConnects(
    () => connectAtEachStep(ours!),
    (socket) => seen!.push(socket),
  );
  void connectAtEachStep(theirs!);
  await new Promise(setImmediate);
  for (const socket of [...ours!, ...theirs!]) socket.destroy();
  expect(seen!.map((socket) => ours!.indexOf(socket))).toEqual([0, 1, 2, 3, 4]);
});

test.each([
  ['text/plain; charset=utf-8', 'out of order sample\n', '"out of order sample"'],
  [undefined, 'no\u001b[2J', '"no\\u001b[2J"'],
  ['text/plain', 'x'.repeat(100_000), `"${'x'.repeat(300)}..."`],
  ['text/html', 'Bad Gateway', undefined],
  [undefined, '\u0008\u0003', undefined],
  ['text/plain', '', undefined],
])('a refusal of type %s is quoted only if it is plain text: %#', async (type, body, quoted) => {
  const { url } = await serve((_, response) => {
    response.writeHead(500, type ? { 'content-type': type } : {}).end(body);
  });
  expect((await post(new HttpClient(), url)).explanation).toBe(quoted);
});

test('no secret that a server echoes is quoted', async () => {
  const { port } = await serve(({ url, headers }, response) => {
    const key = headers['api-key'] as string;
    const echoes = [url, headers.authorization, 'p@ss', encodeURIComponent(key), 'in-body'];
    response.writeHead(401).end(`refused ${echoes.join(' ')} ${JSON.stringify(key)}`);
  });
  const url = new URL(`http://me:p%40ss@127.0.0.1:${port}/v1/0123456789abcdef?key=a%2Fb`);
  const client = new HttpClient({ secrets: ['in-body'] });
  const { explanation } = await post(client, url, { 'api-key': 'k/"y' });
  expect(explanation).toBe('"refused /v1/***?*** Basic *** *** *** *** \\"***\\""');
});
