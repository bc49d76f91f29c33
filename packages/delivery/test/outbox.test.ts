import { Outbox } from '../src/outbox';
import { useManualClock } from '@statman/core/testing';

let clock;
beforeEach(() => {
  clock = useManualClock();
  // No jitter: the waits are 250 ms, 500 ms and so on.
  jest.spyOn(Math, 'random').mockReturnValue(1);
});
afterEach(() => {
  clock.restore();
  jest.restoreAllMocks();
});

function outboxOf(answer, options = {}) {
  const attempts: string[] = [];
  const dropped: string[] = [];
  const outbox = new Outbox<string>({
    send: async (item, signal) => (attempts.push(item), answer(item, signal)),
    sizeOf: (item) => item.length,
    onDrop: (item, reason) => dropped.push(`${item}: ${reason}`),
    capacity: 2,
    timeout: 1000,
    maxAttempts: 5,
    ...options,
  });
  return { outbox, attempts, dropped };
}

const SENT = { result: 'sent' };
const down = () => Promise.reject(new Error('down'));

test('retries in order with back-off, and drops the oldest when full', async () => {
  let answer: () => unknown = down;
  const { outbox, attempts, dropped } = outboxOf(() => answer());
  for (const item of 'abcd') outbox.add(item);
  await clock.advanceAsync(749);
  expect(attempts).toEqual(['a', 'a']);
  answer = () => SENT;
  await clock.advanceAsync(1);
  expect(attempts).toEqual(['a', 'a', 'a', 'c', 'd']);
  expect(dropped).toEqual(['b: its buffer is full (raise maxBufferBytes)']);
});

test('aborts an attempt that takes too long, and gives up after the last', async () => {
  const signals: AbortSignal[] = [];
  const hang = (_, signal) => new Promise(() => signals.push(signal));
  const { outbox, dropped } = outboxOf(hang, { maxAttempts: 2 });
  outbox.add('a');
  await clock.advanceAsync(2250);
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, true]);
  expect(dropped).toEqual(['a: no answer within 1000 ms']);
});

test('sends the parts of a split item, and does not retry a refused one', async () => {
  const answers = {
    ab: { result: 'split', parts: ['a', 'b'] },
    a: { result: 'refused', reason: 'bad' },
  };
  const { outbox, attempts, dropped } = outboxOf((item) => answers[item] ?? SENT);
  outbox.add('ab');
  outbox.add('c');
  await outbox.flush();
  expect([attempts, dropped]).toEqual([['ab', 'a', 'b', 'c'], ['a: bad']]);
});

test('a flush skips the back-off, but not a wait that the receiver asked for', async () => {
  const { outbox, attempts } = outboxOf(() => ({ result: 'retry', reason: 'busy', after: 60_000 }));
  outbox.add('a');
  await clock.advanceAsync(0);
  await outbox.flush();
  expect(attempts).toHaveLength(1);
  await clock.advanceAsync(60_000);
  expect(attempts).toHaveLength(2);
});

test('closing on a dead receiver is quick, and counts what is left', async () => {
  const { outbox, attempts, dropped } = outboxOf(down);
  outbox.add('a');
  outbox.add('b');
  await outbox.close();
  outbox.add('c');
  await clock.advanceAsync(10_000);
  expect(attempts).toEqual(['a', 'a', 'a']);
  expect(dropped).toEqual(['a', 'b', 'c'].map((item) => `${item}: it was stopped`));
});

describe('an extra', () => {
  const options = { isExtra: (item) => /[A-Z]/.test(item), capacity: 8 };

  test('waits behind every other item, in room of its own', async () => {
    let answer: () => unknown = down;
    const { outbox, attempts, dropped } = outboxOf(() => answer(), options);
    for (const item of ['a', 'A', 'B', 'bbbbbbbb', 'C']) outbox.add(item);
    answer = () => SENT;
    await outbox.flush();
    expect(attempts).toEqual(['a', 'a', 'bbbbbbbb', 'B', 'C']);
    expect(dropped).toEqual(['A: its buffer is full (raise maxBufferBytes)']);
  });

  test('is tried once, and given up if it holds another item back', async () => {
    const answers = { A: down, B: () => new Promise(() => undefined), a: () => SENT };
    const { outbox, attempts, dropped } = outboxOf((item) => answers[item](), options);
    outbox.add('A');
    outbox.add('B');
    await clock.advanceAsync(100);
    outbox.add('a');
    await clock.advanceAsync(500);
    expect([attempts, dropped.map((text) => text[0])]).toEqual([
      ['A', 'B', 'a'],
      ['A', 'B'],
    ]);
  });
});
