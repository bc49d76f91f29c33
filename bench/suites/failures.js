// What counting failures and running calls costs: a call that succeeds beside the same call in
// release 9a43adb, and one that fails beside the bare throw.
const { existsSync } = require('node:fs');
const { join, resolve } = require('node:path');
const { nanosPerCall } = require('../lib/measure');

const TODAY = join(__dirname, '../..');
/** A built checkout of the release. Without one, its cases and their targets are left out. */
const RELEASE = process.env.STATMAN_BENCH_RELEASE;

function load(root) {
  const folder = resolve(root, 'packages');
  if (!existsSync(join(folder, 'core/dist'))) throw new Error(`${root} is not a built checkout`);
  return { ...require(join(folder, 'core')), ...require(join(folder, 'decorators')) };
}

const row = { id: 1 };
const WORK = {
  number: (x) => x + 1,
  object: () => row,
  async: async (x) => x + 1,
  promise: (x) => Promise.resolve(x + 1),
  throws() {
    throw new Error('no');
  },
  async rejects() {
    throw new Error('no');
  },
};

/** Each gives the measured form of a function. */
const WAYS = {
  bare: (_, work) => work,
  // The least that sees what was thrown.
  'bare rethrow'(_, work) {
    const rethrow = (error) => {
      throw error;
    };
    if (work === WORK.rejects) return (x) => work(x).catch(rethrow);
    return (x) => {
      try {
        return work(x);
      } catch (error) {
        row.error = error;
        throw error;
      }
    };
  },
  '@Runtime': ({ instrument, Runtime }, work) => instrument('work', work, [Runtime()]),
  labelled({ instrument, Runtime }, work) {
    return instrument('work', work, [Runtime({ labels: { shard: ({ args }) => args[0] & 7 } })]);
  },
  run({ run }, work) {
    return () => run('work', work);
  },
  start({ histogram }) {
    const durations = histogram('work');
    return () => durations.start()();
  },
};

const calling = (call) => (n) => {
  for (let i = 0; i < n; i++) {
    try {
      call(i);
    } catch (error) {
      row.error = error;
    }
  }
};

const awaiting = (call) => async (n) => {
  for (let i = 0; i < n; i++) {
    try {
      await call(i);
    } catch (error) {
      row.error = error;
    }
  }
};

/** As in a service, where an error's stack has its ten frames with or without a wrapper. */
const deeply = (call, loop = calling(call)) =>
  function descend(n, depth = 10) {
    if (depth === 0) loop(n);
    else descend(n, depth - 1);
  };

const cases = {};
const targets = [];

function add(name, way, work, loop) {
  const measure = (root) => () => nanosPerCall(loop(WAYS[way](load(root), WORK[work])));
  cases[name] = measure(TODAY);
  if (RELEASE && !way.startsWith('bare')) cases[`${name}, released`] = measure(RELEASE);
}

function compare(ours, theirs, atMost) {
  if (!(theirs in cases)) return;
  targets.push({ name: `${ours} / ${theirs}`, value: (ns) => ns[ours] / ns[theirs], atMost });
}

for (const [way, works] of [
  ['@Runtime', ['number', 'object', 'async', 'promise']],
  ['labelled', ['number', 'async']],
  ['run', ['number', 'object', 'async']],
  ['start', ['number']],
]) {
  for (const work of works) {
    const name = `${way}, ${work}`;
    const isAsync = work === 'async' || work === 'promise';
    add(name, way, work, isAsync ? awaiting : calling);
    compare(name, `${name}, released`, isAsync ? 1.1 : 1.05);
  }
}

for (const [how, work, loop] of [
  ['throws', 'throws', calling],
  ['throws deep down', 'throws', deeply],
  ['rejects', 'rejects', awaiting],
]) {
  for (const way of ['bare', 'bare rethrow', '@Runtime', 'run']) {
    add(`${way}, ${how}`, way, work, loop);
    if (!way.startsWith('bare')) compare(`${way}, ${how}`, `bare, ${how}`, 1.2);
  }
}

module.exports = { title: 'Failures and running calls (ns per call)', rounds: 8, cases, targets };
