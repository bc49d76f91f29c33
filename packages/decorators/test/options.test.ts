import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { configure, counter, snapshot } from '@statman/core';
import { breakdowns } from '@statman/core/internal/recording';
import { counterValue, gaugeValue, histogramSummary, reset } from '@statman/core/testing';
import { CallRate, CpuTime, InFlight, instrument, Instrumented } from '../src';
import { listInstruments, Memory, Runtime } from '../src';
import { isolate, timed, turn } from './support';

const context = isolate();
const ALL = () => [CallRate(), Runtime(), InFlight(), Memory(), CpuTime()];
const any = (value) => value;

test('metrics read 0 before the first call, and are declared with their units', () => {
  instrument('op', () => {}, [...ALL(), CallRate({ key: 'told', description: 'Calls made' })]);
  const found = Object.fromEntries(snapshot().map((metric) => [metric.key, metric]));
  expect(found).toMatchObject({
    'op.calls': { type: 'counter', value: 0 },
    'op.runtime': { type: 'histogram', unit: 's' },
    'op.runtime.errors': { type: 'counter', value: 0 },
    'op.in_flight': { type: 'gauge', value: 0, merge: 'sum' },
    'op.memory': { type: 'histogram', unit: 'By' },
    'op.cpu_time': { type: 'histogram', unit: 's' },
    told: { description: 'Calls made' },
  });
});

test('a wrapped function keeps its receiver and members, and goes on recording after a reset', () => {
  function add(this: { base: number }, n: number) {
    return this.base + n;
  }
  const wrapped = instrument(['math', 'add'], Object.assign(add, { unit: 'cm' }));
  reset();
  expect([wrapped.call({ base: 1 }, 2), wrapped.name, wrapped.length]).toEqual([3, 'add', 1]);
  expect(wrapped.unit).toBe('cm');
  expect([counterValue('math.add.calls'), timed('math.add.runtime')]).toEqual([1, [1, 0]]);
});

describe("a function's members give no way round the measurement:", () => {
  const wait = async () => void (await turn(), context.clock.advance(5));

  test('what promisify gives in its place', async () => {
    const legacy = Object.assign(() => {}, { [promisify.custom]: wait });
    await promisify(promisify(instrument('op', legacy)))();
    expect([counterValue('op.calls'), timed('op.runtime')]).toEqual([1, [1, 5]]);
  });

  test("Node's own promisified forms", async () => {
    const run = promisify(instrument('op', execFile))(process.execPath, ['-p', '1']);
    expect([run.child.pid! > 0, (await run).stdout]).toEqual([true, '1\n']);
    expect([counterValue('op.calls'), timed('op.runtime')[0]]).toEqual([1, 1]);
  });

  test('one that holds the function itself', async () => {
    const promised = any(promisify((done) => done(null)));
    promised.default = promised;
    const wrapped = instrument('op', promised);
    await Promise.all([wrapped.default(), promisify(wrapped)()]);
    expect(counterValue('op.calls')).toBe(2);
  });
});

describe('instrument takes', () => {
  test('a class, whose instances and own decorators stay as they are', () => {
    class Cart {
      #items = 2;
      static open() {}
      @CallRate({ key: 'sales' }) sell() {}
      size() {
        return this.#items;
      }
    }
    const cart = new Cart();
    expect(instrument('cart', instrument('cart', Cart))).toBe(Cart);
    expect([cart.size(), cart.sell(), Cart.open()]).toEqual([2, undefined, undefined]);
    const keys = ['cart.size.calls', 'cart.open.calls', 'sales', 'cart.sell.calls'];
    expect(keys.map((key) => counterValue(key))).toEqual([1, 1, 1, 0]);
  });

  test.each([
    ['an object of functions', any],
    ['a frozen one', Object.freeze],
  ])('%s, and measures the calls between them', (_, prepare) => {
    const members = {
      Row: class {},
      limit: 3,
      all() {
        return [this.one(), this.one()];
      },
      one() {
        return this.limit;
      },
    };
    const db = instrument('db', instrument('db', prepare({ ...members })));
    expect([db.all(), db.Row, Object.keys(db)]).toEqual([
      [3, 3],
      members.Row,
      Object.keys(members),
    ]);
    expect([counterValue('db.all.calls'), counterValue('db.one.calls')]).toEqual([1, 2]);
  });
});

test('while recording is off, calls work and no label is computed', async () => {
  const label = jest.fn();
  const labelled = [CallRate, Runtime, InFlight].map((kind) =>
    kind({ key: 'x', labels: { label } }),
  );
  const sync = instrument('op', (n) => n + 1, [...ALL(), ...labelled]);
  const async = instrument('op', async (n) => n + 1);
  configure({ enabled: false });
  expect([sync(1), await async(2)]).toEqual([2, 3]);
  configure({ enabled: true });
  expect([counterValue('op.calls'), timed('op.runtime')]).toEqual([0, [0, 0]]);
  expect(label).not.toHaveBeenCalled();
});

test('@InFlight follows overlapping calls by their labels, failures included', async () => {
  const send = instrument('op', async (_queue: string, work) => work, [
    InFlight({ labels: { queue: ({ args }) => args[0] } }),
  ]);
  const calls = [send('a', turn()), send('a', Promise.reject('no')), send('b', turn())];
  expect([gaugeValue('op.in_flight', { queue: 'a' }), gaugeValue('op.in_flight')]).toEqual([2, 3]);
  await Promise.allSettled(calls);
  expect(gaugeValue('op.in_flight')).toBe(0);
});

describe('labels', () => {
  test('fixed ones let methods share a key', () => {
    class Db {
      @CallRate({ key: 'db', labels: { op: 'read', shard: 1 } }) read() {}
      @CallRate({ key: 'db', labels: { shard: 1, op: 'write' } }) write() {}
    }
    new Db().read();
    expect([counterValue('db', { op: 'read' }), counterValue('db', { shard: 1 })]).toEqual([1, 1]);
  });

  test('a failed call gives its error, and its labels are on the error counter too', async () => {
    const code = ({ error, failed }) => (failed ? error.code : 'ok');
    const open = instrument('op', () => Promise.reject({ code: 'ENOENT' }), [
      Runtime({ labels: { code } }),
    ]);
    await open().catch(() => {});
    expect(counterValue('op.runtime.errors', { code: 'ENOENT' })).toBe(1);
  });

  test('a function that throws leaves its label empty, with one warning', () => {
    const labels = { user: ({ args }) => args[0].id, kept: () => 'yes' };
    const call = instrument('op', (user) => user, [CallRate({ labels })]);
    expect([call(null), call(null), call({ id: 7 })]).toEqual([null, null, { id: 7 }]);
    expect(counterValue('op.calls', { user: '', kept: 'yes' })).toBe(2);
    expect(context.warnings).toEqual([expect.stringMatching(/label "user" of "op.calls" threw/)]);
  });

  test('what is no label value goes to the overflow series', async () => {
    const labels = any({ late: () => Promise.reject(new Error('no')) });
    instrument('op', () => {}, [CallRate({ labels })])();
    await turn();
    expect(counterValue('op.calls', { 'statman.overflow': true })).toBe(1);
  });

  test('__proto__ is an ordinary name', () => {
    instrument('op', () => {}, [CallRate({ labels: { ['__proto__']: () => 'a' } })])();
    expect(counterValue('op.calls', { ['__proto__']: 'a' })).toBe(1);
  });
});

test('a call adds its time to the breakdown that was current as it started', async () => {
  const added: unknown[] = [];
  const wait = () => turn().then(() => context.clock.advance(3));
  const calls = [() => context.clock.advance(3), wait, async () => wait()];
  for (const [i, call] of calls.entries()) {
    breakdowns.find = () => ({ add: (...entry) => added.push(entry) });
    const result = instrument(`op${i}`, call)();
    breakdowns.find = undefined;
    await result;
  }
  expect(added).toEqual([0, 1, 2].map((i) => [`op${i}.runtime`, 3]));
});

describe('the class decorator', () => {
  test('takes a prefix, and passes over methods that a decorator cannot measure', () => {
    @Instrumented({ prefix: ['shop', 'cart'], use: [Memory(), InFlight()] })
    class Cart {
      add() {}
      async save() {}
    }
    new Cart().add();
    const keys = ['add.in_flight', 'add.memory', 'save.in_flight'].map((key) => `shop.cart.${key}`);
    expect(listInstruments(Cart).map(({ key }) => key)).toEqual(keys);
    expect(histogramSummary('shop.cart.add.memory')?.observations).toBe(1);
  });

  test('refuses to exclude a method that is not there', () => {
    expect(() => Instrumented({ exclude: ['helth'] })(class Api {})).toThrow(
      '"Api" declares no method "helth"',
    );
  });
});

describe('under standard decorators, which learn their class late', () => {
  test('a conflict over a default key drops the calls and throws into nothing', () => {
    counter('Api.get.calls', { labels: ['a'] });
    class Api {
      @CallRate({ labels: { b: 1 } }) get() {
        return 'ok';
      }
    }
    expect([new Api().get(), counterValue('statman.dropped')]).toEqual(['ok', 1]);
    expect(context.warnings).toEqual([expect.stringContaining('already declared')]);
  });

  test('a call before any instance finds the class from its receiver, or is counted as dropped', () => {
    class Api {
      @CallRate() @Runtime() get() {}
    }
    Api.prototype.get.call(undefined);
    expect(counterValue('statman.dropped')).toBe(2);
    Api.prototype.get();
    Object.create(Api.prototype).get();
    expect([counterValue('Api.get.calls'), timed('Api.get.runtime')[0]]).toEqual([2, 2]);
  });

  test('a class with no name is anonymous', () => {
    const make = () => {
      return class {
        @CallRate() static get() {}
      };
    };
    make().get();
    expect(counterValue('anonymous.get.calls')).toBe(1);
  });
});

test.each<[() => unknown, string]>([
  [() => Runtime(any('db.query')), 'takes an object of options'],
  [() => CallRate(any({ lazy: true })), 'has no option "lazy"'],
  [() => Runtime(any({ lazy: 'yes' })), 'lazy must be true or false'],
  [() => Runtime({ key: '' }), 'the key of @Runtime must be a string of 1 to 255'],
  [() => Runtime(any({ description: 1 })), 'description must be a string'],
  [() => Runtime(any({ labels: ['table'] })), 'takes labels as an object'],
  [() => Runtime(any({ labels: { a: {} } })), 'the label "a" must be a function'],
  [() => Runtime({ labels: { '': 1 } }), 'a label name must be'],
  [() => Runtime({ labels: any({ ...Array(33).fill(1) }) }), 'at most 32 labels'],
  [() => Runtime()(class {}.prototype, 'find', any(0)), 'cannot go on a parameter'],
  [() => instrument('op', async () => {}, [Memory(), CallRate()]), 'only synchronous work'],
  [() => instrument('op', function* () {}, [CpuTime()]), 'only synchronous work'],
  [() => instrument(() => {}), 'needs a function that has a name'],
  [() => instrument(any({ load() {} })), 'the first argument of instrument'],
  [() => Runtime(any({ callback: 'last' })), 'callback must be true or false'],
  [() => Runtime(any({ isError: true })), 'isError must be a function'],
  [() => InFlight(any({ isError: () => true })), 'has no option "isError"'],
  [() => instrument('op', any(1)), 'takes a function'],
  [() => instrument('op', Map), 'cannot wrap a built-in class'],
  [() => instrument('op', new (class Api {})()), 'for an instance, give its class'],
  [() => instrument('op', { size: 1 }), 'holds no function'],
  [() => instrument('op', () => {}, any([Runtime])), "array of statman's decorators"],
  [() => Instrumented(any(class {})), 'write @Instrumented() with parentheses'],
  [() => Instrumented(any({ exclude: 'a' })), 'exclude must be an array'],
  [() => listInstruments(any({})), 'takes a class'],
])('a mistake in set-up throws at once: %#', (define, advice) => {
  expect(define).toThrow(advice);
  expect(define).toThrow(/^statman: /);
});
