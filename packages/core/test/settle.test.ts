import { runInNewContext } from 'node:vm';
import { runNodeForJson } from '../../../test/support/run-node';
import { run } from '../src';
import { whenSettled } from '../src/promises/settle';
import { histogramSummary, useManualClock } from '../src/testing';
import { isolate } from './support';

const warnings = isolate();

const turn = () => new Promise((resolve) => setImmediate(resolve));

function deferred<Class extends PromiseConstructor>(Kind = Promise as Class) {
  let resolve, reject;
  const promise = new Kind((...functions) => ([resolve, reject] = functions));
  return { promise, resolve, reject };
}

function watch(promise) {
  const seen: unknown[] = [];
  expect(whenSettled(promise, (...outcome) => seen.push(outcome))).toBe(true);
  return seen;
}

class Tagged<Value> extends Promise<Value> {}

describe.each([
  ['a promise', Promise],
  ['a subclass', Tagged],
  ["another realm's promise", runInNewContext('Promise')],
])('%s', (_, Kind) => {
  test('is reported before the caller goes on, and left as it was', async () => {
    const { promise, resolve } = deferred(Kind);
    const names = Reflect.ownKeys(promise);
    const seen = watch(promise);
    const next = promise.then(() => [...seen]);
    expect(Object.getPrototypeOf(promise)).toBe(Kind.prototype);
    expect(Reflect.ownKeys(promise)).toEqual(names);
    expect(next).toBeInstanceOf(Kind);
    resolve(7);
    expect(await next).toEqual([[false, 7]]);
  });

  test('is reported with its error when it is awaited late', async () => {
    const { promise, reject } = deferred(Kind);
    const seen = watch(promise);
    await turn();
    const caught = promise.catch(() => [...seen]);
    reject('no');
    expect(await caught).toEqual([[true, 'no']]);
  });

  test('is reported when nobody awaits it, but not while it follows another', async () => {
    const [outer, inner] = [deferred(Kind), deferred()];
    const seen = watch(outer.promise);
    await turn();
    outer.resolve(inner.promise);
    await turn();
    expect(seen).toEqual([]);
    inner.resolve('<rejected>');
    await turn();
    expect(seen).toEqual([[false, '<rejected>']]);
    expect(Object.getPrototypeOf(outer.promise)).toBe(Kind.prototype);
  });
});

test('a promise that settles in native code is reported though nobody awaits it', async () => {
  const digest = crypto.subtle.digest('SHA-256', new Uint8Array(2 ** 22));
  const outcome = await new Promise((resolve) => whenSettled(digest, (_, value) => resolve(value)));
  expect(outcome).toBe(await digest);
});

test('every watcher of a shared promise is told once', async () => {
  const { promise, resolve } = deferred();
  const [first, second] = [watch(promise), watch(promise)];
  resolve(1);
  await Promise.all([promise, promise]);
  const third = watch(promise);
  await turn();
  expect([first, second, third]).toEqual(Array(3).fill([[false, 1]]));
});

test('a frozen promise is reported', async () => {
  const { promise, resolve } = deferred();
  const seen = watch(Object.freeze(promise));
  await turn();
  resolve(1);
  await turn();
  expect(seen).toEqual([[false, 1]]);
});

test("a subclass's constructor is not run on our account", async () => {
  let made = 0;
  class Odd extends Promise<number> {
    constructor() {
      super((resolve) => resolve(++made));
    }
  }
  const seen = watch(new Odd());
  await turn();
  expect([made, seen]).toEqual([1, [[false, 1]]]);
});

test('a promise with a then of its own is refused and untouched', async () => {
  const then = jest.fn();
  class Lazy extends Promise<void> {}
  Lazy.prototype.then = then;
  for (const promise of [new Lazy(() => {}), Object.assign(new Promise(() => {}), { then })]) {
    const prototype = Object.getPrototypeOf(promise);
    expect(whenSettled(promise, then)).toBe(false);
    expect(Object.getPrototypeOf(promise)).toBe(prototype);
  }
  await turn();
  expect(then).not.toHaveBeenCalled();
});

test('run gives back the same promise, and times it to when it settled', async () => {
  const clock = useManualClock();
  const { promise, resolve } = deferred();
  expect(run('op', () => Object.assign(promise, { cancel() {} }))).toBe(promise);
  await clock.advanceAsync(40);
  resolve();
  await clock.advanceAsync(500);
  await promise;
  clock.restore();
  expect(histogramSummary('op')).toMatchObject({ observations: 1, sum: 0.04 });
});

test('run records no time for a thenable whose end it cannot see, and says what to do', () => {
  const then = jest.fn();
  for (const result of [{ then }, Object.assign(Promise.resolve(), { then })])
    run('op', () => result);
  expect([then.mock.calls, histogramSummary('op')]).toEqual([[], undefined]);
  expect(warnings.map(({ message }) => message)).toEqual([expect.stringContaining('async')]);
});

describe('in a real process', () => {
  const script = (body: string) => `
    const { run } = require('@statman/core');
    const { histogramSummary } = require('@statman/core/testing');
    const fail = () => new Promise((_, reject) => setTimeout(reject, 1, new Error('no')));
    const turn = () => new Promise((resolve) => setImmediate(resolve));
    const result = { events: [] };
    for (const event of ['unhandledRejection', 'rejectionHandled']) {
      process.on(event, () => result.events.push(event));
    }
    process.on('exit', () => {
      console.log(JSON.stringify({ ...result, timed: histogramSummary('op')?.observations }));
    });
    (async () => { ${body} })();`;

  test.each([
    ['nobody awaits it', `run('op', fail)`, ['unhandledRejection']],
    ['it is there already', `run('op', () => Promise.reject(1))`, ['unhandledRejection']],
    ['an async function makes it', `run('op', async () => fail())`, ['unhandledRejection']],
    ['the caller handles it', `run('op', fail).catch(() => {})`, []],
    [
      'the callee handles it',
      `run('op', () => { const p = fail(); p.catch(() => {}); return p })`,
      [],
    ],
    [
      'it is handled too late',
      `const p = run('op', fail); process.on('unhandledRejection', () => p.catch(() => {}))`,
      ['unhandledRejection', 'rejectionHandled'],
    ],
  ])('a rejection gives the events it would without us when %s', (_, body, events) => {
    expect(runNodeForJson(['-e', script(body)])).toEqual({ events, timed: 1 });
  });

  test("awaited promises leave V8's fast paths on", () => {
    const body = `
      const later = () => new Promise((resolve) => setTimeout(resolve, 1));
      await run('op', later);
      await (async () => run('op', later))();
      await Promise.all([run('op', later)]);
      result.isIntact = %PromiseSpeciesProtector();`;
    const hookless = `require('node:v8').promiseHooks.onSettled = () => process.exit(3);`;
    const args = ['--allow-natives-syntax', '-e', script(hookless + body)];
    expect(runNodeForJson(args)).toEqual({ events: [], isIntact: true, timed: 3 });
  });

  test('the promise hook is taken off once nothing can settle', () => {
    const body = `
      const { promiseHooks } = require('node:v8');
      const { onSettled } = promiseHooks;
      result.hooks = [];
      promiseHooks.onSettled = (hook) => {
        const stop = onSettled(hook);
        result.hooks.push('on');
        return () => { stop(); result.hooks.push('off'); };
      };
      let settle;
      run('op', () => new Promise((resolve) => (settle = resolve)));
      await turn();
      settle();
      await turn();
      run('op', () => new Promise(() => {}));
      for (let i = 0; i < 100 && result.hooks.length < 4; i++) { await turn(); gc(); }`;
    expect(runNodeForJson(['--expose-gc', '-e', script(body)])).toEqual({
      events: [],
      hooks: ['on', 'off', 'on', 'off'],
      timed: 1,
    });
  });
});
