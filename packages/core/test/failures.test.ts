import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { runNodeForJson } from '../../../test/support/run-node';
import { configure, counter, snapshot } from '../src';
import { AttachmentReader } from '../src/internal/reading';
import { countFailure } from '../src/internal/recording';
import { attachSoon } from '../src/recording/attach';
import { counterValue, useManualClock, type ManualClock } from '../src/testing';
import { isolate, seriesOf } from './support';

const warnings = isolate();
let clock: ManualClock;
let reader: AttachmentReader;
beforeEach(() => {
  clock = useManualClock();
  reader = new AttachmentReader();
  configure({ errorSamples: true, exemplars: null });
});
afterEach(() => clock.restore());

const samples = () => reader.read().map(({ body }) => JSON.parse(body));
const types = () =>
  Object.fromEntries(seriesOf('statman.errors').map(({ labels, value }) => [labels.type, value]));
const coded = (code) => Object.assign(new RangeError('no'), { code });
const fail = () => {
  throw new Error('touched');
};

class NotFound extends Error {}
class t extends Error {
  override name = 'Declined';
}
const revoked = Proxy.revocable({}, {});
revoked.revoke();
const circular = new Error('again');
circular.cause = circular;

test.each([
  ['a code', coded('ECONNRESET'), 'ECONNRESET'],
  ['a numeric code', coded(11000), '11000'],
  ['a code with a slash', coded('auth/user-not-found'), 'auth/user-not-found'],
  ['a code that is a message', coded('no user ann'), 'RangeError'],
  ['a code that is an address', coded('ann@example.com'), 'RangeError'],
  ['a code that is an id', coded('0b9f6c1e-55aa-4c0e-9d55-1c1f0c3f7a10'), 'RangeError'],
  ['a code that is an object', coded({ toString: fail }), 'RangeError'],
  ['a subclass', new NotFound('no'), 'NotFound'],
  ['a minified subclass', new t('no'), 'Declined'],
  ['an anonymous subclass', new (class extends Error {})('no'), 'Error'],
  ['an error of another realm', runInNewContext('new SyntaxError("no")'), 'SyntaxError'],
  ['a DOMException', new DOMException('late', 'TimeoutError'), 'TimeoutError'],
  ['a failed fetch', new TypeError('fetch failed', { cause: coded('ENOTFOUND') }), 'ENOTFOUND'],
  ['a silent aggregate', new AggregateError([coded('ECONNREFUSED')]), 'ECONNREFUSED'],
  ['a subclass with a cause', new NotFound('no', { cause: coded('ENOENT') }), 'NotFound'],
  ['a cause that is no error', new Error('no', { cause: { status: 4 } }), 'Error'],
  ['a result that holds an error', { ok: false, error: coded('EPIPE') }, 'EPIPE'],
  ['its own cause', circular, 'Error'],
  ['a string', 'ann is unknown', 'string'],
  ['a symbol', Symbol('no'), 'symbol'],
  ['null', null, 'null'],
  ['undefined', undefined, 'unknown'],
  ['a record', { name: 'Ann' }, 'Object'],
  ['an object with no prototype', Object.create(null), 'Object'],
  ['a revoked proxy', revoked.proxy, 'Object'],
  ['an object whose getters throw', new Proxy({}, { get: fail }), 'Object'],
])('the type of %s', (_, thrown, type) => {
  countFailure('job', thrown);
  expect(types()).toEqual({ [type]: 1 });
  expect(samples()).toMatchObject([{ source: 'job', type }]);
  expect(warnings).toEqual([]);
});

test('a getter that fails in its turn is counted, and is not read again', () => {
  const error = {
    get code() {
      countFailure('inner', error);
      return 'E';
    },
  };
  configure({ errorSamples: false });
  countFailure('outer', error);
  expect(types()).toEqual({ E: 1, unknown: 1 });
});

test('kinds are capped for a source and in all, and the total is kept', () => {
  for (let i = 0; i < 100; i++) countFailure('one', coded(`E${i}`));
  expect(counterValue('statman.errors', { source: 'one', type: 'statman.overflow' })).toBe(50);
  for (let i = 0; i < 5000; i++) countFailure(`source ${i}`, coded('E'));
  countFailure('x'.repeat(2000), coded('E'));
  expect(seriesOf('statman.errors').length).toBe(2001);
  expect(counterValue('statman.errors')).toBe(5101);
  expect(warnings.map(({ code }) => code)).toEqual(['STATMAN_OVERFLOW']);
  expect(samples().length).toBe(100);
});

test('a flood reads few stacks, and goes on giving fresh samples', () => {
  const stack = jest.fn(() => 'at here');
  for (let second = 0; second < 60; second++) {
    const error = Object.defineProperty({ code: 'E', message: `${second}` }, 'stack', {
      get: stack,
    });
    for (let i = 0; i < 1000; i++) countFailure('job', error);
    clock.advance(1000);
  }
  expect(types()).toEqual({ E: 60_000 });
  expect(samples().map(({ message }) => +message)).toEqual([
    0, 0, 0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55,
  ]);
  expect(stack).toHaveBeenCalledTimes(14);
});

test('a sample has its causes, its trace and its origin, and the table has no message', () => {
  configure({ exemplars: () => ({ traceId: 'abc' }) });
  const error = new TypeError('ann failed', { cause: new AggregateError([coded('EPIPE')]) });
  countFailure('inner', error);
  countFailure('GET /', error);
  const [inner, outer] = samples();
  expect(inner).toEqual({
    source: 'inner',
    type: 'EPIPE',
    message: 'ann failed',
    stack: expect.stringContaining('failures.test.ts'),
    traceId: 'abc',
    causes: [
      { type: 'AggregateError', message: '', stack: expect.any(String) },
      { type: 'EPIPE', message: 'no', stack: expect.any(String) },
    ],
  });
  expect(outer).toEqual({ ...inner, source: 'GET /', origin: 'inner' });
  expect(JSON.stringify(snapshot())).not.toContain('ann');
});

test.each([
  ['postgres://app:hunter2@db:5432/shop', 'postgres://app:***@db:5432/shop'],
  ['redis://:p@ss/hunter2@cache down', 'redis://:***@cache down'],
  ['amqp://app:12345@mq', 'amqp://app:***@mq'],
  ['https://ghp_hunter2hunter2hunter2@git.example', 'https://***@git.example'],
  ['refused Bearer abc.hunter2 today', 'refused Bearer *** today'],
  ['Authorization: Basic aHVudGVyMg==', 'Authorization: Basic ***'],
  ['GET /a?api_key=hunter2&page=2', 'GET /a?api_key=***&page=2'],
  ['{"password":"hunter 2","id":1}', '{"password":***,"id":1}'],
  ['password: hunter2 is wrong', 'password: *** is wrong'],
  ['bad eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOjF9.c2ln', 'bad ***'],
  ['http://host:80/@ann', 'http://host:80/@ann'],
  ['Unexpected token: <b>\x1b[2J', 'Unexpected token: <b>\x1b[2J'],
  [`${'x '.repeat(490)}db://app:hunter2hunter2@db`, `${'x '.repeat(490)}db://...`],
])('masks %#', (message, masked) => {
  countFailure('job', new Error(message, { cause: new Error(message) }));
  const [sample] = samples();
  expect([sample.message, sample.causes[0].message]).toEqual([masked, masked]);
  expect(JSON.stringify(sample)).not.toContain('hunter');
});

test("an error's handler can still change what its stack says", () => {
  const error = new Error('no stock');
  countFailure('job', error);
  error.message = `order 7: ${error.message}`;
  clock.advance(0);
  error.message = 'too late';
  expect(samples()).toMatchObject([{ message: 'order 7: no stock' }]);
});

test('a thread whose loop does not turn holds on to few errors', () => {
  const describe = jest.fn(() => ({}));
  for (let i = 0; i < 250; i++) attachSoon('error', describe);
  expect(describe.mock.calls.length).toBeGreaterThanOrEqual(150);
  expect(samples().length).toBe(250);
});

test('a sample outlives a thread that ends at once, and leaves the log as it would be', () => {
  expect(runNodeForJson([join(__dirname, 'fixtures/last-samples.js')])).toEqual({
    header: 'Declined: order 7: no stock',
    messages: ['order 7: no stock', 'ends', 'exits', 'crashes'],
  });
});

test('an error is left as it was, and a frozen one has an origin too', () => {
  const error = Object.freeze(new Error('no'));
  countFailure('inner', error);
  countFailure('outer', error);
  expect(Reflect.ownKeys(error)).toEqual(['stack', 'message']);
  expect(samples().map(({ origin }) => origin)).toEqual([undefined, 'inner']);
});

test('a huge error is cut, and keeps its frames', () => {
  let error;
  for (let i = 0; i < 10; i++) error = new Error('é'.repeat(1e6), { cause: error });
  countFailure('job', error);
  const [{ message, stack, causes }] = samples();
  expect([message.length, causes.length]).toEqual([1000, 3]);
  expect(stack).toContain('failures.test.ts');
  expect(stack.length).toBeLessThanOrEqual(4000);
  expect(causes[0].stack.length).toBeLessThanOrEqual(1500);
});

test('without samples, failures are counted and no message is read', () => {
  configure({ errorSamples: false });
  const message = jest.fn();
  countFailure('job', Object.defineProperty({ code: 'E' }, 'message', { get: message }));
  expect([types(), samples(), message.mock.calls]).toEqual([{ E: 1 }, [], []]);
});

test.each([
  ['', 0],
  ['configure({ errorSamples: true });', 1],
])(
  'STATMAN_ERROR_SAMPLES counts when set after the import, unless overruled: %s',
  (code, count) => {
    const script = `const { configure, run } = require('@statman/core');
    const { AttachmentReader } = require('@statman/core/internal/reading');
    process.env.STATMAN_ERROR_SAMPLES = 'false'; ${code}
    try { run('job', () => JSON.parse('{')); } catch {}
    console.log(new AttachmentReader().read().length);`;
    expect(runNodeForJson(['-e', script])).toBe(count);
  },
);

test('a program that has taken the key gets a warning', () => {
  counter('statman.errors', { labels: ['mine'] });
  countFailure('job', coded('E'));
  expect(warnings).toMatchObject([{ message: expect.stringContaining('already declared') }]);
});
