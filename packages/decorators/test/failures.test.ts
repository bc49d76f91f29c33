import { Subject } from 'rxjs';
import { snapshot } from '@statman/core';
import { AttachmentReader } from '@statman/core/internal/reading';
import { breakdowns } from '@statman/core/internal/recording';
import { counterValue, gaugeValue } from '@statman/core/testing';
import { InFlight, instrument, Runtime } from '../src';
import { isolate, timed, turn } from './support';

const context = isolate();
afterEach(() => void (breakdowns.find = undefined));

class NotFound extends Error {}
const kinds = () =>
  snapshot()
    .flatMap(({ key, labels, value }) =>
      key === 'statman.errors' ? [`${labels.source} ${labels.type} ${value}`] : [],
    )
    .sort();
const hung = () =>
  ['calls', 'oldest'].map((name) =>
    gaugeValue(`statman.running.${name}`, { source: 'op.runtime' }),
  );

/** Each way for a call to end with what `work` gives or throws, and how its caller gets that. */
const SHAPES: Record<
  string,
  [make: (work) => (done) => unknown, use: (call) => unknown, options?: object]
> = {
  sync: [(work) => () => work(), (call) => call()],
  async: [(work) => async () => work(), (call) => call()],
  promise: [(work) => () => turn().then(work), (call) => call()],
  generator: [
    (work) =>
      function* () {
        yield;
        return work();
      },
    (call, steps = call()) => (steps.next(), steps.next().value),
  ],
  query: [
    (work) => () => ({
      then: (...handlers) =>
        turn()
          .then(work)
          .then(...handlers),
    }),
    (call) => call(),
    { lazy: true },
  ],
  callback: [
    (work) => (done) =>
      void turn()
        .then(work)
        .then((value) => done(null, value), done),
    (call) =>
      new Promise((resolve, reject) =>
        call((error, value) => (error ? reject(error) : resolve(value))),
      ),
    { callback: true },
  ],
};

describe.each(Object.keys(SHAPES))('a call that is %s', (shape) => {
  const [make, use, options] = SHAPES[shape]!;
  /** Throws the errors and returns the rest, and expects the caller to get those very values. */
  async function play(more: object, outcomes: unknown[]) {
    let next;
    const work = () => {
      if (next instanceof Error) throw next;
      return next;
    };
    const call = instrument('op', make(work), [Runtime({ ...options, ...more })]);
    for (next of outcomes) {
      const got = (async () => use(call))();
      await (next instanceof Error ? expect(got).rejects : expect(got).resolves).toBe(next);
    }
    expect(timed('op.runtime')[0]).toBe(outcomes.length);
  }

  test.each([{}, { labels: { failed: ({ failed }) => failed } }])(
    'counts its failures by type, and ends its part of a breakdown once: %#',
    async (more) => {
      let open = 0;
      breakdowns.find = () => (open++, { add: () => open--, cancel: () => open-- });
      await play(more, [new NotFound(), 1, new NotFound(), new RangeError()]);
      expect(kinds()).toEqual(['op.runtime NotFound 2', 'op.runtime RangeError 1']);
      expect([counterValue('op.runtime.errors'), open, context.warnings]).toEqual([3, 0, []]);
    },
  );

  test('fails when isError says so, and its labels agree', async () => {
    const isError = ({ result, error }) =>
      error instanceof NotFound ? false : result?.ok === false || undefined;
    await play({ isError, labels: { failed: ({ failed }) => failed } }, [
      { ok: true },
      new NotFound(),
      new RangeError(),
      { ok: false },
      { ok: false, code: 'DECLINED' },
      { ok: false, error: new SyntaxError() },
    ]);
    const types = ['DECLINED', 'Object', 'RangeError', 'SyntaxError'];
    expect(kinds()).toEqual(types.map((type) => `op.runtime ${type} 1`));
    expect(counterValue('op.runtime.errors', { failed: true })).toBe(4);
    expect([timed('op.runtime', { failed: false })[0], context.warnings]).toEqual([2, []]);
  });

  test.each([
    ['throws', ({ result }) => result.no.such, 'Cannot read'],
    ['is async', () => Promise.reject(new Error('no')), 'must not be async'],
  ])('fails only by throwing if isError %s', async (_, isError, cause) => {
    await play({ isError }, [1, new RangeError()]);
    expect(kinds()).toEqual(['op.runtime RangeError 1']);
    expect(context.warnings).toEqual([expect.stringContaining(cause)]);
  });
});

test('isError gets the arguments', () => {
  const isError = jest.fn(() => true);
  instrument('op', (a, b) => a + b, [Runtime({ isError })])(1, 2);
  expect(isError.mock.calls).toEqual([
    [{ args: [1, 2], failed: false, result: 3, error: undefined }],
  ]);
});

test('an error that passes through three methods is counted at each, and has one origin', async () => {
  const reader = new AttachmentReader();
  const inner = instrument('inner', () => JSON.parse('{'));
  const middle = instrument('middle', async () => inner());
  await expect(instrument('outer', () => middle())()).rejects.toThrow();
  const samples = reader.read().map(({ body }) => JSON.parse(body));
  expect(samples.map(({ source, type, origin }) => [source, type, origin])).toEqual([
    ['inner.runtime', 'SyntaxError', undefined],
    ['middle.runtime', 'SyntaxError', 'inner.runtime'],
    ['outer.runtime', 'SyntaxError', 'inner.runtime'],
  ]);
});

describe.each([{}, { labels: { a: () => 1 } }, { isError: () => false }])('hanging: %#', (more) => {
  const pending = () => {
    let finish;
    return [new Promise((resolve) => (finish = resolve)), () => finish()] as const;
  };

  test.each<[string, (wait) => (done) => unknown, object]>([
    ['an async method', (wait) => async () => wait, {}],
    ['a returned promise', (wait) => () => wait.then(), {}],
    ['a query', (wait) => () => ({ then: (...all) => wait.then(...all) }), { lazy: true }],
    ['a callback', (wait) => (done) => void wait.then(done), { callback: true }],
  ])('%s shows until it ends', async (_, make, options) => {
    const [wait, finish] = pending();
    const call = instrument('op', make(wait), [Runtime({ ...options, ...more })]);
    const calls = [1, 2].map(async () => await call(() => {}));
    await turn();
    context.clock.advance(2500);
    expect(hung()).toEqual([2, 2.5]);
    finish();
    await Promise.all([...calls, turn()]);
    expect([hung(), timed('op.runtime')]).toEqual([
      [0, 0],
      [2, 5000],
    ]);
  });

  test('a subscription does not', async () => {
    const use = [Runtime({ lazy: true, ...more })];
    const events = async function* () {
      yield await pending()[0];
    };
    void instrument('op', events, use)().next();
    instrument('op', () => new Subject(), use)().subscribe();
    context.clock.advance(2500);
    expect(hung()).toEqual([undefined, undefined]);
  });
});

describe('callback: true', () => {
  const use = () => [Runtime({ callback: true }), InFlight({ callback: true })];
  const state = () => [
    timed('op.runtime'),
    gaugeValue('op.in_flight'),
    counterValue('op.runtime.errors'),
  ];

  test('measures until the first call back, and changes nothing that either side sees', () => {
    let given;
    const load = instrument('op', (_id, done) => ((given = done), 'handle'), use());
    function callback(this: unknown, error, row) {
      context.clock.advance(1000);
      return [this, error, row];
    }
    expect(load(7, Object.assign(callback, { tag: 1 }))).toBe('handle');
    context.clock.advance(100);
    expect(state()).toEqual([[0, 0], 1, 0]);
    expect([given.name, given.length, given.tag]).toEqual(['callback', 2, 1]);
    expect(given.call('self', null, 'row')).toEqual(['self', null, 'row']);
    given(new Error('again'));
    expect([state(), context.warnings]).toEqual([[[1, 100], 0, 0], []]);
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['is async and rejects', async () => JSON.parse('{')],
    ['returns a promise that rejects', () => turn().then(() => JSON.parse('{'))],
  ])('ends the call of a method that %s before calling back', async (_, method) => {
    const call = instrument('op', method as (done) => unknown, use());
    await expect((async () => call(() => {}))()).rejects.toThrow('JSON');
    expect(state()).toEqual([[1, 0], 0, 1]);
  });

  test("does not take the callback's own throw for a failure", () => {
    const call = instrument('op', (done) => done(null), use());
    expect(() => call(() => JSON.parse('{'))).toThrow('JSON');
    expect(state()).toEqual([[1, 0], 0, 0]);
  });

  test('follows the promise of a call that has no callback, and warns if there is none', async () => {
    const call = instrument('op', (result) => result, use());
    await call(turn().then(() => context.clock.advance(30)));
    expect([state(), context.warnings]).toEqual([[[1, 30], 0, 0], []]);
    call(undefined);
    expect(context.warnings).toEqual([expect.stringContaining('no function as its last argument')]);
  });
});

describe.each([
  ['the default', () => undefined],
  ['two decorators', () => [Runtime(), InFlight()]],
  ['a computed label', () => [Runtime({ labels: { a: () => 1 } })]],
])('without the option callback, under %s', (_, use) => {
  const noop = () => {};

  test.each<[(...args) => unknown, unknown[]]>([
    [(_id, fn) => void setImmediate(fn), [7]],
    [(_id, done) => setImmediate(done), [7]],
    [new Function('return done => setImmediate(done, null)')(), []],
    [(...args) => void setImmediate(args[4]), [1, 2, 3, 4]],
  ])('a call that looks as if it took one warns once: %#', (method, args) => {
    const call = instrument('op', method, use());
    for (let i = 0; i < 3; i++) call(...args, noop);
    expect(context.warnings).toEqual([
      expect.stringMatching(/"op".*callback: true.*callback: false/),
    ]);
  });

  test('others do not', async () => {
    instrument('a', (callback) => [1].map(callback), use())(noop);
    instrument('b', (listener) => listener, use())(noop);
    instrument('c', (first, last) => void first(last), use())(noop, 1);
    await instrument('d', (callback) => turn().then(callback), use())(noop);
    await instrument('e', async (callback) => callback(), use())(noop);
    instrument('f', (done) => void done(), [Runtime({ callback: false })])(noop);
    expect(context.warnings).toEqual([]);
  });
});
