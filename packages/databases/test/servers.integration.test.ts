import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { configure, run, snapshot } from '@statman/core';
import { gaugeValue, histogramSummary } from '@statman/core/testing';
import { instrumentHttp } from '@statman/http';
import { Queue, Worker } from 'bullmq';
import { buildSync } from 'esbuild';
import Redis from 'ioredis';
import Redis5 from 'ioredis5';
import knex from 'knex';
import mysql2 from 'mysql2';
import pg from 'pg';
import Cursor from 'pg-cursor';
import QueryStream from 'pg-query-stream';
import * as redis from 'redis';
import * as redis5 from 'redis5';
import { startMariadb, startPostgres, startRedis } from '../../../test/support/databases';
import { ROOT, runNode, runNodeForJson } from '../../../test/support/run-node';
import { afterTest, isolate, listen, send } from '../../http/test/support';
import { instrumentDatabases } from '../src';
import { commands, DURATION, errors, hung, POOL, pools, queries } from './support';
import { table, until, watchSamples } from './support';

// One file, so that each server starts once.

const host = '127.0.0.1';
const ignore = () => {};
const fails = (promise) => expect(promise).rejects.toBeDefined();
const warnings = isolate();
let servers, postgres, mariadb, cache, nodes, ports, instrumentation;

beforeAll(async () => {
  const starts = [startPostgres(), startMariadb(), startRedis()];
  starts.push(startRedis({ inCluster: true }), startRedis({ inCluster: true }));
  servers = (await Promise.allSettled(starts)).map((start) => start['value']);
  [postgres, mariadb, cache, ...nodes] = await Promise.all(starts);
  ports = JSON.stringify({ postgres: postgres.port, mariadb: mariadb.port, redis: cache.port });

  const [first, second] = nodes.map(({ port }) => new Redis({ host, port }));
  await first.cluster('ADDSLOTSRANGE', 0, 8191);
  await second.cluster('ADDSLOTSRANGE', 8192, 16383);
  await first.cluster('MEET', host, nodes[1].port, nodes[1].busPort);
  const orders = 'CREATE TABLE orders (id int PRIMARY KEY, note varchar(99) UNIQUE)';
  const pool = new pg.Pool(pgSettings());
  await pool.query(orders).then(() => pool.end());
  const connection = mysql2.createConnection({ host, port: mariadb.port }).promise();
  for (const sql of ['CREATE DATABASE shop', 'USE shop', orders]) await connection.query(sql);
  await connection.end();
  for (const node of [first, second]) {
    await until(async () => /state:ok/.test(await node.cluster('INFO')));
    node.disconnect();
  }
}, 120_000);

afterAll(() => Promise.all(servers.map((server) => server?.stop())));

beforeEach(() => {
  // Jest loads modules by itself, as a bundler does.
  instrumentation = instrumentDatabases({ pg, mysql2, ioredis: Redis, redis, knex });
  instrumentDatabases({ ioredis: Redis5, redis: redis5 }).stop();
  // Only the package itself, whose exports can be replaced, tells a pool's limit.
  instrumentDatabases({
    redis: jest.requireActual(`${ROOT}/tools/node_modules/@redis/client`),
  }).stop();
});
afterEach(() => {
  instrumentation.stop();
  expect(warnings).toEqual([]);
});

const pgSettings = () => ({ host, port: postgres.port, user: 'postgres', database: 'postgres' });
const mysqlSettings = () => ({ host, port: mariadb.port, user: 'app', database: 'shop' });

function pgPool(options = {}) {
  const pool = new pg.Pool({ ...pgSettings(), ...options }).on('error', ignore);
  afterTest(() => pool.ending || pool.end());
  return pool;
}

async function pgClient(options = {}) {
  const client = new pg.Client({ ...pgSettings(), ...options }).on('error', ignore);
  afterTest(() => client.end());
  await client.connect();
  return client;
}

function mysqlPool(options = {}) {
  const pool = mysql2.createPool({ ...mysqlSettings(), ...options });
  afterTest(() => pool.promise().end().catch(ignore));
  return pool;
}

function mysqlConnection() {
  const connection = mysql2.createConnection(mysqlSettings()).on('error', ignore);
  afterTest(() => connection.destroy());
  return connection;
}

function knexOn(client: string, connection, options = {}) {
  const db = knex({ client, connection, log: { warn: ignore }, ...options });
  afterTest(() => db.destroy());
  return db;
}

function ioredisClient(Class = Redis, options = {}) {
  const client = new Class({ host, port: cache.port, ...options }).on('error', ignore);
  afterTest(() => client.disconnect());
  return client;
}

function nodeRedis(create = redis.createClient, options = {}) {
  const client = create({ url: `redis://${host}:${cache.port}` }, options).on('error', ignore);
  afterTest(() => client.isOpen && client.destroy());
  return client.connect();
}

/** Runs each function as the handler of a route, all at once, and gives the routes' segments. */
async function asRoutes(handlers: Record<string, () => unknown>) {
  const server = createServer(async (request, response) => {
    await handlers[request.url!]!();
    response.end();
  });
  afterTest(instrumentHttp(server, { breakdown: true, route: ({ url }) => url }).stop);
  const port = await listen(server);
  await Promise.all(Object.keys(handlers).map((path) => send(port, path)));
  return table('http.server.request.breakdown', 'http.route', 'segment');
}

describe.each([
  {
    system: 'postgresql',
    open: (max) => pgPool({ max }),
    promised: (pool) => pool,
    nap: 'SELECT pg_sleep(0.1)',
    name: () => `${host}:${postgres.port}/postgres`,
    codes: { missing: '42P01', missingKind: '42P01' },
  },
  {
    system: 'mysql',
    open: (connectionLimit) => mysqlPool({ connectionLimit }),
    promised: (pool) => pool.promise(),
    nap: 'SELECT sleep(0.1)',
    name: () => `${host}:${mariadb.port}/shop`,
    codes: { missing: '1146', missingKind: 'ER_NO_SUCH_TABLE' },
  },
])('$system', ({ system, open, promised, nap, name, codes }) => {
  const take = (pool) => (pool.connect ? pool.connect() : pool.promise().getConnection());

  test("a pool's query counts once, with its whole time and its failure, and its wait apart", async () => {
    const pool = open(1);
    const taken = await take(pool);
    const began = performance.now();
    const naps = [promised(pool).query(nap), new Promise((done) => pool.query(nap, done))];
    await sleep(300);
    expect(pools()).toEqual({ used: 1, limit: 1, pending_requests: 2, wait_time: 1 });
    const waited = (performance.now() - began) / 1000;
    taken.release();
    await Promise.all(naps);
    const afterWait = (performance.now() - began) / 1000 - waited;
    await fails(promised(pool).query('SELECT * FROM missing'));
    await new Promise((done) => pool.query('SELECT * FROM missing', [], done));

    expect(queries()).toEqual({ SELECT: 2, [`SELECT missing ${codes.missing}`]: 2 });
    expect(errors()).toEqual({ [`DB ${system} SELECT missing ${codes.missingKind}`]: 2 });
    const { min, sum } = histogramSummary(DURATION, { 'db.query.summary': 'SELECT' })!;
    expect(min).toBeGreaterThan(0.095);
    expect(sum).toBeLessThan(afterWait);
    const waits = histogramSummary('db.client.connection.wait_time', { [POOL]: name() })!;
    expect([pools().wait_time, waits.max > 0.39]).toEqual([5, true]);
    const [address, port, namespace] = name().split(/[:/]/);
    expect(snapshot().find(({ labels }) => labels['error.type'])!.labels).toEqual({
      'db.system.name': system,
      'server.address': address,
      'server.port': port,
      'db.namespace': namespace,
      'db.operation.name': 'SELECT',
      'db.query.summary': 'SELECT missing',
      'error.type': codes.missing,
      'db.response.status_code': codes.missing,
    });
  });

  test('two pools hold 2 and 1 connections, then none, and a later pool gets a free name', async () => {
    const both = [open(5), open(5)];
    const counts = () => table('db.client.connection.count', POOL, 'db.client.connection.state');
    const taken = await Promise.all([both[0], both[0], both[1]].map(take));
    expect(counts()).toEqual({ [`${name()} used`]: 2, [`${name()}#2 used`]: 1 });
    for (const connection of taken) connection.release();
    expect(counts()).toEqual({ [`${name()} idle`]: 2, [`${name()}#2 idle`]: 1 });
    for (const pool of both) await promised(pool).end();
    expect(pools()).toEqual({ wait_time: 3 });
    await promised(open(5)).query('SELECT 1');
    expect(counts()).toEqual({ [`${name()} idle`]: 1 });
  });

  test('a leaked connection shows with its age and the method or route that took it', async () => {
    const pool = open(3);
    class Orders {
      async leak() {
        return await (pool.connect ? pool.connect() : pool.promise().getConnection());
      }
    }
    const leaked = [await new Orders().leak()];
    await asRoutes({ '/leak': async () => leaked.push(await take(pool)) });
    (await take(pool)).release();
    const held = () => table('statman.connections.held', POOL, 'source');
    await until(() => Object.keys(held()).length === 2);
    expect(held()).toEqual({ [`${name()} Orders.leak`]: 1, [`${name()} GET /leak`]: 1 });
    expect(gaugeValue('statman.connections.oldest', { source: 'GET /leak' })).toBeGreaterThan(
      0.999,
    );
    configure({ enabled: false });
    for (const connection of leaked) connection.release();
    configure({ enabled: true });
    expect([held(), gaugeValue('statman.connections.oldest')]).toEqual([{}, 0]);
  });

  test('a query and a wait that hang are among the running calls', async () => {
    const pool = promised(open(1));
    const lock = system === 'mysql' ? "SELECT get_lock('a', 50)" : 'SELECT pg_advisory_lock(1)';
    const holder = promised(open(1));
    await holder.query(lock);
    const stuck = [pool.query(lock), pool.query('SELECT 1')];
    await until(() => Object.keys(hung()).length === 2);
    expect(hung()).toEqual({ [`DB ${system} SELECT`]: 1, [`POOL ${name()}#2`]: 1 });
    await Promise.all([holder.end(), ...stuck]);
    expect(hung()).toEqual({});
  });

  test('queries and waits belong to the request that asked, also from a callback', async () => {
    const pool = open(1);
    const taken = await take(pool);
    const twice = (first, second) => () =>
      new Promise((done) => pool.query(first, () => pool.query(second, done)));
    const segments = asRoutes({
      '/a': twice('SELECT 1', 'SELECT id FROM orders'),
      '/b': twice('BEGIN', 'COMMIT'),
      '/c': () => promised(pool).query('SHOW nothing').catch(ignore),
    });
    await until(() => pools().pending_requests === 3);
    taken.release();
    expect(Object.keys(await segments).sort()).toEqual([
      `/a DB ${system} SELECT`,
      `/a DB ${system} SELECT orders`,
      `/a POOL ${name()}`,
      `/b DB ${system} BEGIN`,
      `/b DB ${system} COMMIT`,
      `/b POOL ${name()}`,
      `/c DB ${system} SHOW`,
      `/c POOL ${name()}`,
    ]);
  });

  test('no literal, comment or password is in a label or a sample, here or further up', async () => {
    const samples = watchSamples();
    const pool = promised(open(1));
    const db = system === 'mysql' ? knexOn('mysql2', mysqlSettings()) : knexOn('pg', pgSettings());
    const note = 'hunter2\n    at hunter2 (hunter2.js:1:1)\nhunter2';
    await db('orders').insert({ id: 1, note });
    for (const work of [
      () => pool.query("/* hunter2 */ INSERT INTO orders VALUES ('hunter2', 'hunter2')"),
      () => pool.query(`INSERT INTO orders VALUES ('${note}', 'a')`),
      () => pool.query('hunter2'),
      () => pool.query("SELECT * FROM orders 'hunter2'"),
      async () => await db('orders').insert({ id: 2, note }),
    ]) {
      const { message, detail } = await run('Orders.save', work).catch((error) => error);
      expect(message + detail).toContain('hunter2');
    }
    // As libraries on top of a driver do.
    for (const wrap of [
      ({ message }) => new Error(`Could not save: ${message}`),
      (cause) => new Error(`Failed query, with the parameters ${note}`, { cause }),
    ]) {
      const save = () => pool.query('hunter2').catch((error) => Promise.reject(wrap(error)));
      await expect(run('Orm.save', save)).rejects.toThrow('hunter2');
    }
    const all = samples();
    expect(all.filter(({ source }) => source.startsWith('Orm'))).toHaveLength(2);
    expect(all.filter(({ origin }) => origin?.startsWith(`DB ${system}`))).toHaveLength(5);
    expect(all[0].message).toMatch(/^The server answered \w+/);
    expect(JSON.stringify([all, snapshot()])).not.toContain('hunter2');
  });
});

describe('pg', () => {
  test('a cursor, a stream and a query object are timed once, until their end, error or close', async () => {
    const client = await pgClient();
    const rows = 'SELECT * FROM generate_series(1, 500)';
    const cursor = client.query(new Cursor(rows));
    await cursor.read(1);
    await sleep(50);
    expect(queries()).toEqual({});
    await cursor.close();
    expect(histogramSummary(DURATION)!.min).toBeGreaterThan(0.045);
    expect(await client.query(new QueryStream(rows)).toArray()).toHaveLength(500);
    await fails(client.query(new Cursor('SELECT * FROM missing')).read(1));
    await fails(client.query(new QueryStream('SELECT * FROM missing')).toArray());
    const query = new pg.Query('SELECT 1');
    for (let i = 0; i < 2; i++) await once(client.query(query), 'end');
    await client.query({ name: 'find-order', text: 'SELECT * FROM orders' });
    expect(queries()).toEqual({
      'SELECT generate_series': 2,
      'SELECT missing 42P01': 2,
      SELECT: 2,
      'find-order': 1,
    });
  });

  test('a query that times out and is answered later counts once', async () => {
    const client = await pgClient();
    await fails(client.query({ text: 'SELECT pg_sleep(0.2)', query_timeout: 1 }));
    await client.query('BEGIN');
    expect(queries()).toEqual({ 'SELECT Error': 1, BEGIN: 1 });
  });

  test('a wait that times out is counted, under a name without the password', async () => {
    const connectionString = `postgres://postgres:hunter2@${host}:${postgres.port}/template1`;
    const pool = pgPool({ connectionString, max: 1 });
    const taken = await pool.connect();
    pool.options.connectionTimeoutMillis = 20;
    await fails(pool.query('SELECT 1'));
    taken.release();
    expect(pools()).toEqual({ idle: 1, limit: 1, wait_time: 2, timeouts: 1 });
    expect(errors()).toEqual({ [`POOL ${host}:${postgres.port}/template1 Error`]: 1 });
  });

  test('a Unix socket has its path and no port, and stopping stops', async () => {
    const client = await pgClient({ host: postgres.folder });
    await client.query('SELECT 1');
    instrumentation.stop();
    await client.query('SELECT 1');
    expect(table(DURATION, 'server.address', 'server.port')).toEqual({ [postgres.folder]: 1 });
  });
});

describe('mysql2', () => {
  test('execute, a prepared statement, a stream and events each count once', async () => {
    const connection = mysqlConnection();
    await connection.promise().execute('SELECT id FROM orders WHERE id = ?', [1]);
    await fails(connection.promise().execute({ sql: 'SELECT * FROM missing' }));
    const statement = await connection.promise().prepare('DELETE FROM orders WHERE id = ?');
    await statement.execute([9]);
    await connection.query('SELECT 1').stream().toArray();
    await mysqlPool().query('SELECT 1').stream().toArray();
    await once(connection.execute('SELECT * FROM missing'), 'error');
    expect(queries()).toEqual({
      'SELECT orders': 1,
      'SELECT missing 1146': 2,
      'DELETE orders': 1,
      SELECT: 2,
    });
  });

  test('a stream whose connection is lost ends, though mysql2 does not tell it', async () => {
    const connection = mysqlConnection();
    await connection.promise().ping();
    connection.query('SELECT sleep(1)');
    connection.stream.destroy();
    await once(connection, 'error');
    connection.query('BEGIN');
    await until(() => Object.keys(queries()).length === 2);
    const lost = 'PROTOCOL_CONNECTION_LOST';
    expect(queries()).toEqual({ [`SELECT ${lost}`]: 1, [`BEGIN ${lost}`]: 1 });
  });

  test('a waiter whose connection is destroyed waits once', async () => {
    const pool = mysqlPool({ connectionLimit: 1 }).promise();
    const taken = await pool.getConnection();
    const waiting = pool.query('SELECT 1');
    taken.destroy();
    await waiting;
    expect(pools()).toEqual({ idle: 1, limit: 1, wait_time: 2 });
  });
});

describe('Knex', () => {
  test.each([
    ['pg', () => ({ connectionString: `postgres://postgres:a@${host}:${postgres.port}/postgres` })],
    ['mysql2', mysqlSettings],
  ])(
    'on %s: its queries, its pool, and a transaction that is left open',
    async (client, settings) => {
      const db = knexOn(client, settings(), { pool: { min: 0, max: 1 } });
      // Knex asks for the server's version at first.
      await db('orders').select();
      const checkOut = async () => await db.transaction();
      const transaction = await checkOut();
      db.client.pool.acquireTimeoutMillis = 20;
      await fails(db('orders').select());
      expect(queries()).toEqual({ SELECT: 1, 'SELECT orders': 1, BEGIN: 1 });
      expect(pools()).toEqual({ used: 1, limit: 1, wait_time: 3, timeouts: 1 });
      const [name] = Object.keys(table(DURATION, 'server.address', 'server.port', 'db.namespace'));
      await until(() => gaugeValue('statman.connections.held'));
      expect(table('statman.connections.held', POOL, 'source')).toEqual({
        [`${name!.replace(' ', ':').replace(' ', '/')} checkOut`]: 1,
      });
      await transaction.commit();
      await until(() => pools().idle === 1);
      expect(gaugeValue('statman.connections.held')).toBe(0);
    },
  );

  test("a driver's pool that it is given counts once", async () => {
    await knexOn('pg', undefined, { connectionPool: pgPool({ max: 2 }) }).raw('SELECT 1');
    expect(pools()).toEqual({ idle: 1, limit: 2, wait_time: 1 });
  });
});

describe.each([
  ['ioredis 6', async () => ioredisClient(Redis)],
  ['ioredis 5', async () => ioredisClient(Redis5)],
  [
    'ioredis with automatic pipelines',
    async () => ioredisClient(Redis, { enableAutoPipelining: true }),
  ],
  ['node-redis 6', () => nodeRedis(redis.createClient)],
  ['node-redis 5', () => nodeRedis(redis5.createClient)],
])('%s', (_, open) => {
  const call = (client, text: string) =>
    client.call ? client.call(...text.split(' ')) : client.sendCommand(text.split(' '));
  const pipeline = (client, add) =>
    client.pipeline ? add(client.pipeline()).exec() : add(client.multi()).execAsPipeline();

  test('commands, transactions and pipelines count once, and show no key or password', async () => {
    const samples = watchSamples();
    const client = await open();
    await Promise.all([client.set('hunter2', 'hunter2'), client.get('hunter2')]);
    await fails(call(client, 'LPOP hunter2'));
    await fails(call(client, 'AUTH hunter2'));
    await fails(call(client, 'HELLO 2 AUTH hunter2 hunter2'));
    await fails(call(client, 'NOPE hunter2'));
    await client.multi().get('a').get('b').exec();
    await client.multi().get('a').incr('hunter2').exec().catch(ignore);
    await pipeline(client, (batch) => batch.get('a').get('b'));
    await pipeline(client, (batch) => batch.get('a').incr('hunter2')).catch(ignore);
    expect(commands()).toEqual({
      ...{ SET: 1, GET: 1, MULTI: 1, PIPELINE: 1, 'MULTI ERR': 1, 'PIPELINE ERR': 1 },
      ...{ 'LPOP WRONGTYPE': 1, 'AUTH ERR': 1, 'HELLO WRONGPASS': 1, 'NOPE ERR': 1 },
    });
    expect(
      table(DURATION, 'db.system.name', 'server.address', 'server.port', 'db.namespace'),
    ).toEqual({ [`redis ${host} ${cache.port} 0`]: 10 });
    expect(errors()).toMatchObject({ 'DB redis LPOP WRONGTYPE': 1 });
    const all = samples();
    expect(all).toHaveLength(6);
    expect(JSON.stringify([all, snapshot()])).not.toContain('hunter2');
  });

  test('a blocking command is neither timed nor hung, and a plain XREAD is both', async () => {
    const [first, second, other] = await Promise.all([open(), open(), open()]);
    const blocked = [call(first, 'BLPOP jobs 0'), call(second, 'XREAD BLOCK 0 STREAMS news $')];
    const behind = call(first, 'XREAD STREAMS news 0');
    await until(() => Object.keys(hung()).length > 0);
    expect(hung()).toEqual({ 'DB redis XREAD': 1 });
    await Promise.all([call(other, 'LPUSH jobs a'), call(other, 'XADD news * a 1')]);
    await Promise.all([...blocked, behind]);
    expect(commands()).toEqual({ XREAD: 1, LPUSH: 1, XADD: 1 });
  });

  test('commands belong to the request that sent them', async () => {
    const client = await open();
    const segments = await asRoutes({ '/a': () => client.get('a'), '/b': () => client.ping() });
    expect(segments).toEqual({ '/a DB redis GET': 1, '/b DB redis PING': 1 });
  });
});

describe('Redis', () => {
  test("an idle BullMQ worker is in no latency, and its queue's commands are", async () => {
    const connection = ioredisClient(Redis, { maxRetriesPerRequest: null });
    const worker = new Worker('mail', async () => {}, { connection });
    const queue = new Queue('mail', { connection });
    afterTest(() => Promise.all([worker.close(), queue.close()]));
    await until(async () => /cmd=bzpopmin/.test(await connection.client('LIST')));
    // Until a call that began after it hangs.
    const other = ioredisClient();
    other.blpop('never', 0).catch(ignore);
    other.echo('a').catch(ignore);
    await until(() => Object.keys(hung()).length > 0);
    expect(hung()).toEqual({ 'DB redis ECHO': 1 });
    await Promise.all([once(worker, 'completed'), queue.add('welcome', {})]);
    await connection.lpush('never', 'a');
    expect(Object.keys(commands())).toContain('EVALSHA');
    expect(Object.keys(commands())).not.toContain('BZPOPMIN');
  });

  test('a command that times out and is answered later counts once', async () => {
    const client = ioredisClient();
    await client.ping();
    const blocked = client.blpop('nothing', 0.2);
    client.options.commandTimeout = 1;
    await fails(client.get('a'));
    client.options.commandTimeout = undefined;
    await Promise.all([blocked, client.ping()]);
    expect(commands()).toEqual({ PING: 2, 'GET Error': 1 });
  });

  test.each([
    ['ioredis', {}],
    ['ioredis', { enableAutoPipelining: true }],
    ['node-redis', {}],
  ])('on a cluster, %s %j counts once at the node that answers', async (driver, options) => {
    const rootNodes = [{ url: `redis://${host}:${nodes[0].port}` }];
    const isIoredis = driver === 'ioredis';
    const cluster = isIoredis
      ? new Redis.Cluster([{ host, port: nodes[0].port }], options)
      : await redis.createCluster({ rootNodes }).connect();
    afterTest(() => (isIoredis ? cluster.disconnect() : cluster.destroy()));
    // The key "b" is on the first node, and "a" on the second.
    await Promise.all([cluster.get('a'), cluster.get('b')]);
    await cluster.multi().get('a').get('a').exec();
    await (isIoredis
      ? cluster.pipeline().get('a').exec()
      : cluster.multi().get('a').execAsPipeline());
    // A client whose map is out of date is redirected.
    cluster.slots[15495] = cluster.slots[0];
    await cluster.strlen?.('a');
    await cluster.strLen?.('a');
    const [first, second] = nodes.map(({ port }) => port);
    expect(table(DURATION, 'db.operation.name', 'server.port', 'error.type')).toEqual({
      [`GET ${first}`]: 1,
      [`GET ${second}`]: 1,
      [`MULTI ${second}`]: 1,
      [`PIPELINE ${second}`]: 1,
      [`STRLEN ${second}`]: 1,
    });
  });

  test("node-redis's pool has its levels, waits and timeouts, each in its own request", async () => {
    const pool = await nodeRedis(redis.createClientPool, { maximum: 1, acquireTimeout: 0 });
    let release;
    const task = pool.execute(() => new Promise((resolve) => (release = resolve)));
    const segments = asRoutes({ '/a': () => pool.get('a'), '/b': () => pool.ping() });
    await until(() => pools().pending_requests === 2 && gaugeValue('statman.connections.held'));
    expect(pools()).toEqual({ used: 1, limit: 1, pending_requests: 2, wait_time: 1 });
    release();
    await task;
    const source = `POOL ${host}:${cache.port}/0`;
    expect(Object.keys(await segments).sort()).toEqual([
      '/a DB redis GET',
      `/a ${source}`,
      '/b DB redis PING',
      `/b ${source}`,
    ]);
    expect([pools(), gaugeValue('statman.connections.held')]).toEqual([
      { idle: 1, limit: 1, wait_time: 3 },
      0,
    ]);
    const hasty = await nodeRedis(redis.createClientPool, { maximum: 1, acquireTimeout: 10 });
    await hasty.execute(() => fails(hasty.ping()));
    expect(pools().timeouts).toBe(1);
  });
});

test('servers that die and come back: each attempt is counted once, and nothing stays open', async () => {
  const clients = [pgPool(), mysqlPool().promise()];
  const ioredis = ioredisClient(Redis, { maxRetriesPerRequest: 1, retryStrategy: () => 20 });
  const client = await nodeRedis();
  const ask = () => [...clients.map((pool) => pool.query('SELECT 1')), ioredis.get('a')];
  await Promise.all([...ask(), client.ping()]);
  await ioredis.client('PAUSE', 50_000);
  const cut = [
    clients[0].query('SELECT * FROM pg_sleep(50)'),
    clients[1].query('DO sleep(50)'),
    ioredis.strlen('a'),
    client.echo('a'),
  ].map(fails);
  await until(() => Object.keys(hung()).length === 4);
  await Promise.all([postgres, mariadb, cache].map((server) => server.kill()));
  await Promise.all(cut);
  await Promise.all(ask().map(fails));
  const queued = client.ping();
  await Promise.all([postgres, mariadb, cache].map((server) => server.start()));
  await until(() => ioredis.status === 'ready');
  await Promise.all([...ask(), queued.catch(() => client.ping())]);

  const failed = Object.keys(errors()).map((kind) => kind.replace(/ \S+$/, ''));
  expect(failed.filter((source) => source !== 'DB redis PING').sort()).toEqual([
    'DB mysql DO',
    'DB postgresql SELECT pg_sleep',
    'DB redis ECHO',
    'DB redis GET',
    'DB redis STRLEN',
    ...[`POOL ${host}:${mariadb.port}/shop`, `POOL ${host}:${postgres.port}/postgres`].sort(),
  ]);
  expect(commands()).toMatchObject({ SELECT: 4, GET: 2, PING: 2 });
  expect([hung(), pools()]).toEqual([{}, { idle: 2, limit: 20, wait_time: 8 }]);
});

describe('in a process of its own', () => {
  const fixture = (name: string) => join(ROOT, 'test/fixtures/databases', name);
  const transcript = (...modes: string[]) =>
    runNodeForJson([fixture('transcript.js'), ports, ...modes]);
  const COUNTS = { postgresql: 16, mysql: 7, redis: 14 };

  test('the application sees the same objects, callbacks, contexts, errors and events', () => {
    const [bare, measured] = [transcript(), transcript('statman')];
    expect(bare.seen.filter(([what]) => what.includes('raises'))).toHaveLength(7);
    expect(measured.seen).toEqual(bare.seen);
    expect([bare.counts, measured.counts, measured.warnings]).toEqual([{}, COUNTS, []]);
  });

  test.each([
    ['statman', 'opentelemetry'],
    ['opentelemetry', 'statman'],
  ])('with %s and then %s, each operation counts once', (...modes) => {
    const { counts, spans, warnings } = transcript(...modes);
    expect([counts, warnings]).toEqual([COUNTS, []]);
    expect(spans).toBeGreaterThan(4);
  });

  test('pools of one name in two threads add up, and a thread takes its levels with it', () => {
    expect(runNodeForJson([fixture('threads.js'), ports])).toEqual([
      { connections: 2, limit: 5, held: 1 },
      { connections: 1, limit: 2 },
    ]);
  });

  const ALL = ['mysql SELECT 1', 'postgresql SELECT 2', 'postgresql SHOW 1'].concat(
    'postgresql wait 1',
    'postgresql wait 1',
    'redis GET 1',
    'redis PING 1',
  );
  const registered = (file: string, env = {}) =>
    runNode(['--import', '@statman/sdk/register', file, ports], { env });

  test('register measures an ES module, unless STATMAN_DATABASES is off', () => {
    expect(JSON.parse(registered(fixture('app.mjs')).stdout)).toEqual(ALL);
    expect(registered(fixture('app.mjs'), { STATMAN_DATABASES: ' Off' }).stdout).toBe('[]\n');
  });

  test('a minified bundle is measured if it passes its modules in, and warns if not', () => {
    mkdirSync(join(ROOT, 'node_modules/.cache'), { recursive: true });
    const folder = mkdtempSync(join(ROOT, 'node_modules/.cache/databases-'));
    afterTest(() => rmSync(folder, { recursive: true }));
    const names = ['pg', 'mysql2', 'ioredis', 'redis', 'knex'];
    const contents = `import { instrumentDatabases } from '@statman/sdk';
      ${names.map((name) => `import * as ${name} from '${name}';`).join('\n')}
      instrumentDatabases(process.env.PASS ? { ${names} } : {});
      import('./app.mjs');`;
    const outfile = join(folder, 'bundle.js');
    const external = ['*sqlite3', 'mysql', 'mariadb*', 'oracledb', 'tedious', 'pg-native'];
    const stdin = { contents, resolveDir: fixture('') };
    buildSync({
      stdin,
      outfile,
      external,
      bundle: true,
      minify: true,
      platform: 'node',
      logLevel: 'error',
    });
    const passed = runNode([outfile, ports], { env: { PASS: '1' } });
    expect([passed.stderr, JSON.parse(passed.stdout)]).toEqual(['', ALL]);
    const { stdout, stderr } = runNode([outfile, ports]);
    expect(stdout).toBe('[]\n');
    expect(stderr.match(/(?<=call instrumentDatabases\(\{ )\w+/g)).toEqual(names);
  });
});
