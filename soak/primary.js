// The cluster's primary: aggregates, exports, and kills one of its two workers again and again.
const cluster = require('node:cluster');
const { once } = require('node:events');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const sdk = require('@statman/sdk');
const { everyExporter } = require('./exporters');
const { randomFrom } = require('./random');

const { seconds, seed, ports } = JSON.parse(process.env.SOAK);
const warnings = new Set();

/** Adds up what the aggregator passes on, by worker and key. */
function tally(reported) {
  return ({ metrics }) => {
    for (const { key, labels, type, value } of metrics) {
      if (!key.startsWith('soak') || type === 'gauge') continue;
      const totals = (reported[labels.life] ??= {});
      totals[key] = (totals[key] ?? 0) + (value.count ?? value);
    }
  };
}

/** RSS without the heap's spare room, which V8 changes by a quarter of RSS for minutes at a time. */
function memoryInUse() {
  const { rss, heapTotal, heapUsed } = process.memoryUsage();
  return rss - heapTotal + heapUsed;
}

async function main() {
  sdk.configure({ onWarning: ({ code }) => warnings.add(code) });
  const statman = await sdk.start({
    interval: 500,
    // Short, so that what killed workers leave behind is let go within the run.
    aggregator: { maxWindow: 30, keepTotalsFor: 60_000 },
    dashboard: { port: 0 },
    exporters: everyExporter(
      ports,
      { interval: 1000, timeout: 1000, flushTimeout: 10_000 },
      { protocol: 'http/json' },
    ),
  });
  const reported = {};
  statman.aggregator.subscribe(tally(reported));

  const lives = [];
  cluster.setupPrimary({ exec: join(__dirname, 'worker.js') });
  function fork() {
    const life = { killed: false, status: {} };
    const worker = cluster.fork({ SOAK_LIFE: lives.push(life) - 1 });
    worker.on('message', (status) => (life.status = status)).on('error', () => {});
    return { life, worker, isWorking: once(worker, 'message'), exited: once(worker, 'exit') };
  }
  const survivor = fork();
  let victim = fork();

  const memory = [];
  const sampler = setInterval(() => {
    const { rss, table } = survivor.life.status;
    memory.push({ primary: memoryInUse(), worker: rss, table });
  }, 1000);

  const random = randomFrom(seed + 1);
  const finished = once(process, 'message');
  const isOver = (promise) => Promise.race([finished.then(() => true), promise.then(() => false)]);
  process.send({ url: statman.url });
  const pause = () =>
    sleep(random(500, Math.min(12_000, 200 * seconds)), undefined, { ref: false });
  while (!(await isOver(victim.isWorking.then(pause)))) {
    victim.life.killed = victim.worker.process.kill('SIGKILL');
    await victim.exited;
    victim = fork();
  }

  clearInterval(sampler);
  for (const { worker, isWorking, exited, life } of [survivor, victim]) {
    await isWorking;
    worker.send('finish');
    [life.exitCode] = await exited;
  }
  await statman.stop();
  process.send({ lives, reported, memory, warnings: [...warnings] }, () => process.disconnect());
}

void main();
