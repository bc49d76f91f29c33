// A made-up shop on three nodes, seeded, for screenshots and for tests of the page.
const { createHash } = require('node:crypto');
const { frequencyTable } = require('@statman/core');
const { toScale } = require('@statman/core/internal/reading');
const { encodeWithSamples } = require('./samples');

const NODES = ['web-1', 'web-2', 'web-3'];

/** Median ms, and the share of calls that fail. */
const METHODS = {
  'Orders.find': [6, 0],
  'Orders.create': [14, 0.002],
  'Payments.charge': [85, 0.012],
  'Catalog.search': [22, 0],
  'Cache.get': [0.35, 0],
  'Sessions.verify': [0.9, 0],
};

/** Requests per second on each node, and the methods that each calls. */
const ROUTES = {
  'GET /products': [130, 'Cache.get', 'Catalog.search'],
  'GET /products/:id': [170, 'Cache.get'],
  'GET /orders/:id': [85, 'Sessions.verify', 'Orders.find'],
  'POST /checkout': [24, 'Sessions.verify', 'Orders.create', 'Payments.charge'],
};

const BANK = {
  'http.request.method': 'POST',
  'server.address': 'api.bank.example.com',
  'server.port': '443',
};

const DATABASE = {
  'db.system.name': 'postgresql',
  'server.address': 'db.internal',
  'server.port': '5432',
  'db.namespace': 'shop',
};
const POOL_NAME = 'db.internal:5432/shop';
const POOL = { 'db.system.name': 'postgresql', 'db.client.connection.pool.name': POOL_NAME };

/** The query that a method makes, and how often. */
const QUERIES = { 'Orders.find': ['SELECT items', 2], 'Orders.create': ['INSERT items', 12] };

let seed = 7;
const uniform = () => (seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff;
const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
const around = (median, spread) => median * Math.exp(spread * normal());

/** The slowest of a second's requests, with a trace id. */
function exemplarOf(pairs, time) {
  const value = Math.max(...pairs.map(([each]) => each));
  const trace_id = createHash('md5').update(String(value)).digest('hex');
  return { value, time, labels: { trace_id } };
}

const FAULTS = {
  'Payments.charge': ['ECONNRESET', 'fetch failed', 'read ECONNRESET'],
  'Orders.create': ['23505', 'duplicate key value violates unique constraint "orders_pkey"'],
};

function sampleOf(source, call, time) {
  const [type, message, cause] = FAULTS[call];
  const frames = [
    `async ${call} (/srv/shop/dist/${call.split('.')[0].toLowerCase()}.js:41:22)`,
    'async checkout (/srv/shop/dist/routes/checkout.js:18:5)',
    'async Layer.handleRequest (/srv/shop/node_modules/router/lib/layer.js:152:17)',
    'process.processTicksAndRejections (node:internal/process/task_queues:95:5)',
  ];
  const read = 'TLSWrap.onStreamRead (node:internal/stream_base_commons:217:20)';
  return {
    source,
    type,
    message,
    stack: [`Error: ${message}`, ...frames].join('\n    at '),
    causes: cause && [{ type, message: cause, stack: `Error: ${cause}\n    at ${read}` }],
    traceId: createHash('md5').update(String(time)).digest('hex'),
    origin: source.endsWith('.runtime') ? undefined : `${call}.runtime`,
  };
}

/** The metrics and samples of one node in one second. Payments has a slow spell every two minutes. */
function reportOf(nodeIndex, second, end) {
  const series = new Map();
  const observe = (key, labels, value, unit = 's') => {
    const id = JSON.stringify([key, labels]);
    if (!series.has(id)) series.set(id, { key, labels, unit, type: 'histogram', pairs: [] });
    series.get(id).pairs.push([value, 1]);
  };
  const segmentCalls = new Map();
  const spend = (route, segment, time, calls = 1) => {
    observe('http.server.request.breakdown', { ...route, segment }, time);
    const id = JSON.stringify({ ...route, segment });
    segmentCalls.set(id, (segmentCalls.get(id) ?? 0) + calls);
  };
  const trouble = Math.exp(-((((second + 83) % 120) - 60) ** 2) / 40);
  const load = 1 + 0.16 * Math.sin(second / 9) + 0.07 * Math.sin(second / 2.7);
  const errors = new Map();
  const failures = Object.fromEntries(Object.keys(METHODS).map((name) => [name, 0]));

  for (const [name, [rate, ...calls]] of Object.entries(ROUTES)) {
    const [method, route] = name.split(' ');
    const labels = { 'http.request.method': method, 'http.route': route };
    for (let left = Math.round(around(rate * load, 0.06)); left > 0; left--) {
      let [total, status] = [around(0.0012, 0.4), uniform() < 0.01 ? '404' : '200'];
      observe('http.server.request.uncovered', labels, total);
      for (const call of calls) {
        const strain = call === 'Payments.charge' ? trouble : 0;
        const time = around((METHODS[call][0] / 1000) * (1 + 1.6 * strain), 0.38);
        observe(`${call}.runtime`, {}, time);
        spend(labels, `${call}.runtime`, time);
        if (QUERIES[call]) {
          const [summary, times] = QUERIES[call];
          const query = { ...DATABASE, 'db.query.summary': summary };
          for (let i = 0; i < times; i++)
            observe('db.client.operation.duration', query, (0.7 * time) / times);
          spend(labels, `DB postgresql ${summary}`, 0.7 * time, times);
          observe('db.client.connection.wait_time', POOL, 0.2 * time);
          spend(labels, `POOL ${POOL_NAME}`, 0.2 * time);
        }
        total += time;
        const hasFailed = uniform() < METHODS[call][1] * (1 + 14 * strain);
        if (call === 'Payments.charge') {
          const outcome = hasFailed
            ? { 'error.type': 'ECONNRESET' }
            : { 'http.response.status_code': '200' };
          observe('http.client.request.duration', { ...BANK, ...outcome }, 0.9 * time);
          spend(labels, `HTTP ${BANK['server.address']}:443`, 0.9 * time);
        }
        if (!hasFailed) continue;
        failures[call]++;
        for (const source of [`${call}.runtime`, name]) {
          const id = JSON.stringify([source, call]);
          errors.set(id, (errors.get(id) ?? 0) + 1);
        }
        status = '502';
      }
      observe(
        'http.server.request.duration',
        { ...labels, 'http.response.status_code': status },
        total,
      );
      if (method === 'POST') observe('cart.items', {}, Math.ceil(around(2.2, 0.6)), '{item}');
    }
  }
  for (let i = 0; i < 100; i++)
    observe('nodejs.eventloop.delay', { thread: 'main' }, around(0.0005 * load, 0.7));
  for (let i = 0; i < 5; i++) observe('v8js.gc.duration', { thread: 'main' }, around(0.0013, 0.5));

  const gauge = (key, value, labels = {}, unit) => ({ key, type: 'gauge', labels, value, unit });
  const counter = (key, value, labels = {}) => ({ key, type: 'counter', labels, value });
  const ofPool = (name, value, labels) => ({
    ...gauge(`db.client.connection.${name}`, value, { ...POOL, ...labels }),
    merge: 'sum',
  });
  const wanted = Math.round((3 + 4 * nodeIndex) * load);
  const heap = 58e6 + 2.4e6 * ((second + 5 * nodeIndex) % 17);
  const kinds = [...errors].map(([id, count]) => [sampleOf(...JSON.parse(id), end), count]);
  const metrics = [
    ...[...series.values()].map(({ pairs, ...name }) => ({
      ...name,
      value: {
        ...toScale(frequencyTable(pairs), 6),
        ...(name.key.endsWith('request.duration') && { exemplars: [exemplarOf(pairs, end)] }),
      },
    })),
    ...Object.entries(failures).map(([name, count]) => counter(`${name}.runtime.errors`, count)),
    ...kinds.map(([{ source, type }, count]) => counter('statman.errors', count, { source, type })),
    ...[...segmentCalls].map(([id, calls]) =>
      counter('http.server.request.breakdown.calls', calls, JSON.parse(id)),
    ),
    ofPool('count', Math.min(10, wanted), { 'db.client.connection.state': 'used' }),
    ofPool('pending_requests', Math.max(0, wanted - 10)),
    ofPool('limit', 10),
    counter('Mailer.send.calls', Math.round(around(20, 0.2))),
    counter('cache.lookups', Math.round(around(270 * load, 0.05)), { result: 'hit' }),
    counter('cache.lookups', Math.round(around(30 * load, 0.2)), { result: 'miss' }),
    gauge('queue.size', Math.round(around(12 + 60 * trouble, 0.15))),
    gauge('nodejs.eventloop.utilization', around((0.3 + 0.11 * nodeIndex) * load, 0.05), {
      thread: 'main',
    }),
    gauge('process.memory.usage', 131e6 + heap / 3, {}, 'By'),
    gauge('v8js.memory.heap.used', heap, { thread: 'main' }, 'By'),
  ];
  return { metrics, samples: kinds.map(([sample]) => sample) };
}

/** The gauges of one call on each node that began at a time, took a connection, and never ends. */
function hangingSince(time, source, end) {
  const pair = (count, oldest, labels) => [
    { type: 'gauge', labels, key: count, merge: 'sum', value: 1 },
    { type: 'gauge', labels, key: oldest, merge: 'max', unit: 's', value: (end - time) / 1000 },
  ];
  return [
    ...pair('statman.running.calls', 'statman.running.oldest', { source }),
    ...pair('statman.connections.held', 'statman.connections.oldest', {
      ...POOL,
      source: source.replace('.runtime', ''),
    }),
  ];
}

/**
 * Fills in the last `seconds`, and goes on until `stop`. A node added to `silent` stops reporting,
 * and a source added to `hanging` has calls that hang.
 */
function simulate(aggregator, seconds, service) {
  const [silent, hanging] = [new Set(), new Set()];
  const begin = Date.now() - 1000 * seconds;
  let sequence = 0;
  function catchUp() {
    while (begin + 1000 * (sequence + 1) <= Date.now()) {
      const end = begin + 1000 * ++sequence;
      for (const [index, node] of NODES.entries()) {
        if (silent.has(node)) continue;
        const { metrics, samples } = reportOf(index, sequence - seconds + 1200, end);
        for (const source of hanging) metrics.push(...hangingSince(begin, source, end));
        const levels = metrics.filter(({ type }) => type === 'gauge');
        const header = { node, run: node, sequence, start: end - 1000, end, interval: 1000 };
        const report = { ...header, service, metrics, levels, removed: [] };
        for (const message of encodeWithSamples(report, samples)) {
          aggregator.ingest(message, { age: Date.now() - end });
        }
      }
    }
  }
  catchUp();
  const timer = setInterval(catchUp, 100);
  return { silent, hanging, stop: () => clearInterval(timer) };
}

module.exports = { simulate };
