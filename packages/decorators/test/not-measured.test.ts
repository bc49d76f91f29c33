import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { inherits } from 'node:util';
import autobind, { boundMethod } from 'autobind-decorator';
import pg from 'pg';
import { counterValue } from '@statman/core/testing';
import { CallRate, instrument, Instrumented, listInstruments, Memory, Runtime } from '../src';
import { isolate, timed, turn } from './support';

// However a measurement is asked for, it is taken, or a warning names the fix.

const context = isolate();
const any = (value) => value;
const work = async () => void (await turn(), context.clock.advance(30));

/** Does what `experimentalDecorators` compile to, with the decorators in the order of the source. */
function decorate(target, name: string, ...decorators) {
  const descriptor = decorators.reduceRight(
    (inner, decorator) => decorator(target, name, inner) ?? inner,
    Object.getOwnPropertyDescriptor(target, name),
  );
  Object.defineProperty(target, name, descriptor);
}

const define = () =>
  class Jobs {
    async run() {
      await work();
      return this;
    }
  };

describe("with autobind-decorator's binding", () => {
  test.each<[string, (Jobs) => unknown]>([
    ['below', (Jobs) => decorate(Jobs.prototype, 'run', CallRate(), Runtime(), boundMethod)],
    ['above', (Jobs) => decorate(Jobs.prototype, 'run', boundMethod, CallRate(), Runtime())],
    ['between', (Jobs) => decorate(Jobs.prototype, 'run', CallRate(), boundMethod, Runtime())],
    ['under @Instrumented', (Jobs) => Instrumented()(any(autobind)(Jobs))],
    ['over @Instrumented', (Jobs) => any(autobind)(instrument(Jobs))],
  ])('%s, each call is measured', async (_, apply) => {
    const Jobs = define();
    apply(Jobs);
    const [one, other] = [new Jobs(), new Jobs()];
    const { run } = one;
    for (const call of [run, run, run, one.run]) expect(await call()).toBe(one);
    expect(await other.run.call(undefined)).toBe(other);
    expect([one.run === run, Object.keys(one)]).toEqual([true, []]);
    expect([counterValue('Jobs.run.calls'), timed('Jobs.run.runtime')]).toEqual([5, [5, 150]]);
    expect(listInstruments(Jobs).map(({ kind }) => kind)).toEqual(['method', 'method']);
    expect(context.warnings).toEqual([]);
  });

  test('a function that is assigned later is still bound', () => {
    const Jobs = define();
    decorate(Jobs.prototype, 'run', Runtime(), boundMethod);
    const jobs = any(new Jobs());
    void jobs.run;
    jobs.run = function () {
      return this;
    };
    expect(jobs.run.call(undefined)).toBe(jobs);
  });

  test('@Instrumented still leaves true getters alone', () => {
    class Cart {
      add() {}
      get total() {
        return () => 1;
      }
    }
    instrument(any(autobind)(Cart), [CallRate()]);
    expect(listInstruments(Cart).map(({ key }) => key)).toEqual(['Cart.add.calls']);
  });
});

test("a standard decorator's binding leaves a method measured, in either order", async () => {
  const bound = (_, { name, addInitializer }) =>
    addInitializer(function () {
      this[name] = this[name].bind(this);
    });
  class Jobs {
    @Runtime({ key: 'job' }) @bound async first() {
      await work();
    }
    @bound @Runtime({ key: 'job' }) async second() {
      await work();
    }
  }
  const { first, second } = new Jobs();
  await first().then(second);
  expect(timed('job')).toEqual([2, 60]);
});

function Legacy() {}
inherits(Legacy, EventEmitter);
Legacy.prototype.send = () => 'sent';

const getterOf = (get) => () => ({ configurable: true, get });
function readRun(...decorators) {
  const Jobs = define();
  decorate(Jobs.prototype, 'run', ...decorators);
  return new Jobs().run;
}

test.each<[string, () => unknown, RegExp]>([
  ['pg.Pool', () => instrument('pg', pg.Pool), /"pg".*of "Pool".*Object.getPrototypeOf/],
  ['inherited methods', () => Instrumented()(class Rush extends define() {}), /"Rush".*of "Jobs"/],
  [
    'arrow fields',
    () =>
      instrument(
        class Api {
          get = () => {};
        },
      ),
    /"Api".*decorate the field/,
  ],
  [
    'arrow fields of a subclass',
    () =>
      instrument(
        class Api extends EventEmitter {
          get = () => {};
        },
      ),
    /decorate the field/,
  ],
  ['all excluded', () => Instrumented({ exclude: ['run'] })(define()), /take one out/],
  ['@Memory for async methods', () => instrument(define(), [Memory()]), /use @Runtime/],
  ['@Memory for a bound async method', () => readRun(Memory(), boundMethod), /use @Runtime/],
  ['@Memory for a promise', () => instrument('op', () => turn(), [Memory()])(), /synchronous work/],
  ['a second prefix', () => instrument('b', instrument('a', define())), /"b".*such as "a.run/],
  ['a constructor function', () => instrument(Legacy), /give it the prototype/],
  [
    'a method that became a value',
    () =>
      readRun(
        Runtime(),
        getterOf(() => 1),
      ),
    /put this one below/,
  ],
  [
    'a method that was bound for good',
    () =>
      readRun(
        Runtime(),
        getterOf(function () {
          return Object.defineProperty(this, 'run', { value: work }).run;
        }),
      ),
    /put this one below/,
  ],
  [
    "a compiled module's getters",
    () =>
      instrument('db', {
        __esModule: true,
        own() {},
        get passedOn() {
          return work;
        },
      }),
    /"db.passedOn".*\{ \.\.\.object \}/,
  ],
  ['a stream', () => instrument('op', () => Readable.from([]))(), /stream.*lazy: false/],
])('%s: one warning names the fix', (_, ask, fix) => {
  ask();
  expect(context.warnings).toEqual([expect.stringMatching(fix)]);
});

describe('the fix works for', () => {
  test('a constructor function', () => {
    instrument('legacy', Legacy.prototype);
    expect([new Legacy().send(), counterValue('legacy.send.calls')]).toEqual(['sent', 1]);
    expect([new Legacy().constructor, context.warnings]).toEqual([Legacy, []]);
  });

  test('a stream', () => {
    instrument('op', () => Readable.from([]), [Runtime({ lazy: false })])();
    expect([timed('op.runtime')[0], context.warnings]).toEqual([1, []]);
  });
});

test('a class that Babel has compiled to ES5 is a class', () => {
  function Cart() {}
  Object.defineProperty(Cart.prototype, 'add', { value() {}, configurable: true });
  Object.defineProperty(Cart, 'prototype', { writable: false });
  new (instrument(any(Cart)))().add();
  expect([counterValue('Cart.add.calls'), context.warnings]).toEqual([1, []]);
});

describe('instrument with no prefix', () => {
  test("takes a function's name, bound or not", () => {
    function load() {}
    instrument(load)();
    instrument(function save() {}.bind(null), [CallRate()])();
    const keys = ['load.calls', 'save.calls'];
    expect([keys.map((key) => counterValue(key)), timed('load.runtime')[0]]).toEqual([[1, 1], 1]);
  });

  test('warns if two functions have the same', () => {
    instrument(function handler() {
      return 1;
    });
    instrument(function handler() {
      return 2;
    });
    expect(context.warnings).toEqual([expect.stringContaining('share the key "handler.')]);
  });
});
