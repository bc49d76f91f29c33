// The CPU time that measuring adds to an operation of a real driver, against a real server.
//
// An operation costs far more than what is added, so one process switches the measuring on and off
// between short batches, and the figure is the median of the differences between neighbours.
// OpenTelemetry has its SDKs for spans and metrics, but no exporter and no context manager.
const assert = require('node:assert');
const { startMariadb, startPostgres, startRedis } = require('../../test/support/databases');
const { median } = require('../lib/measure');
const { openTelemetryMeter } = require('../lib/peers');

const AT_ONCE = 8;
const BATCH = 400;
const WARM_UP_PAIRS = 50;
const PAIRS = 200;
const host = '127.0.0.1';

/** Each `connect` gives a function that does one operation. */
const DRIVERS = {
  pg: {
    start: startPostgres,
    rival: () => new (require('@opentelemetry/instrumentation-pg').PgInstrumentation)(),
    async connect(port) {
      const client = new (require('pg').Client)({ host, port, user: 'postgres' });
      await client.on('error', () => {}).connect();
      return () => client.query('SELECT 1');
    },
  },
  "pg's pool": {
    start: startPostgres,
    rival: () => DRIVERS.pg.rival(),
    connect(port) {
      const pool = new (require('pg').Pool)({ host, port, user: 'postgres', max: 2 });
      pool.on('error', () => {});
      return () => pool.query('SELECT 1');
    },
  },
  mysql2: {
    start: startMariadb,
    rival: () => new (require('@opentelemetry/instrumentation-mysql2').MySQL2Instrumentation)(),
    connect(port) {
      const connection = require('mysql2').createConnection({ host, port });
      connection.on('error', () => {});
      return () => new Promise((resolve) => connection.query('SELECT 1', resolve));
    },
  },
  ioredis: {
    start: startRedis,
    rival: () =>
      new (require('@opentelemetry/instrumentation-ioredis').IORedisInstrumentation)({
        requireParentSpan: false,
      }),
    connect(port) {
      const client = new (require('ioredis'))({ host, port }).on('error', () => {});
      return () => client.get('key');
    },
  },
  'node-redis': {
    start: startRedis,
    rival: () => new (require('@opentelemetry/instrumentation-redis').RedisInstrumentation)(),
    async connect(port) {
      const client = require('redis').createClient({ socket: { host, port } });
      await client.on('error', () => {}).connect();
      return () => client.get('key');
    },
  },
};

/** Each is on when it is made, and says how many operations it has measured. */
const MEASURERS = {
  statman() {
    const { instrumentDatabases, snapshot } = require('../..');
    let running = instrumentDatabases();
    return {
      on: () => (running = instrumentDatabases()),
      off: () => running.stop(),
      count: () => snapshot().find(({ key }) => key === 'db.client.operation.duration').value.count,
    };
  },
  OpenTelemetry({ rival }) {
    const { NodeTracerProvider } = require('@opentelemetry/sdk-trace-node');
    let spans = 0;
    const spanProcessors = [
      { onStart() {}, onEnd: ({ name }) => (spans += name.endsWith('connect') ? 0 : 1) },
    ];
    const instrumentation = rival();
    instrumentation.setTracerProvider(new NodeTracerProvider({ spanProcessors }));
    instrumentation.setMeterProvider({ getMeter: () => openTelemetryMeter() });
    return {
      on: () => instrumentation.enable(),
      off: () => instrumentation.disable(),
      count: () => spans,
    };
  },
};

async function microsPerOperation(operate) {
  const before = process.cpuUsage();
  const caller = async () => {
    for (let i = 0; i < BATCH / AT_ONCE; i++) await operate();
  };
  await Promise.all(Array.from({ length: AT_ONCE }, caller));
  const { user, system } = process.cpuUsage(before);
  return (user + system) / BATCH;
}

async function addedMicros(driver, makeMeasurer) {
  process.noDeprecation = true;
  const server = await driver.start();
  try {
    const measurer = makeMeasurer(driver);
    const operate = await driver.connect(server.port);
    const differences = [];
    for (let pair = 0; pair < WARM_UP_PAIRS + PAIRS; pair++) {
      const measured = await microsPerOperation(operate);
      measurer.off();
      differences.push(measured - (await microsPerOperation(operate)));
      measurer.on();
    }
    // A driver's handshake may be measured too.
    assert.equal(Math.floor(measurer.count() / BATCH), WARM_UP_PAIRS + PAIRS);
    return median(differences.slice(WARM_UP_PAIRS));
  } finally {
    await server.stop();
  }
}

module.exports = {
  title: 'CPU time added to a database operation (µs)',
  ofRounds: median,
  cases: Object.fromEntries(
    Object.entries(DRIVERS).flatMap(([name, driver]) =>
      Object.entries(MEASURERS).map(([who, make]) => [
        `${name}, ${who}`,
        () => addedMicros(driver, make),
      ]),
    ),
  ),
  targets: Object.keys(DRIVERS).flatMap((name) => [
    { name: `${name}, µs added`, value: (added) => added[`${name}, statman`], atMost: 2 },
    {
      name: `${name} / OpenTelemetry`,
      value: (added) => added[`${name}, statman`] / added[`${name}, OpenTelemetry`],
      atMost: 0.25,
    },
  ]),
};
