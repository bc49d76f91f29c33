import { runNodeForJson } from '../../../test/support/run-node';
import { Task } from '../src/thread/slices';
import { useManualClock } from '../src/testing';
import { isolate } from './support';

const warnings = isolate();
let clock;
beforeEach(() => (clock = useManualClock()));
afterEach(() => clock.restore());

/** Each step takes a ms. */
function* work(steps: number, onStep = () => {}) {
  for (let i = 0; i < steps; i++, yield) {
    clock.advance(1);
    onStep();
  }
  return steps;
}

test('many tasks share one short slice in each turn of the event loop', async () => {
  const stepsByTurn = [0];
  let turning = setImmediate(function turn() {
    stepsByTurn.push(0);
    turning = setImmediate(turn);
  });
  const count = () => void stepsByTurn[stepsByTurn.length - 1]!++;
  const results = await Promise.all(
    Array.from({ length: 20 }, () => new Task(work(30, count)).run()),
  );
  clearImmediate(turning);
  expect(results).toEqual(Array(20).fill(30));
  expect(Math.max(...stepsByTurn)).toBeLessThanOrEqual(8);
});

test('a small task is done at once, however slow, and a large one can be finished', () => {
  expect(new Task(work(30)).start().isDone).toBe(true);
  const large = new Task(work(1000)).start();
  expect(large.isDone).toBe(false);
  large.finish();
  expect(large).toMatchObject({ isDone: true, busyTime: 1000 });
});

test('a failure or a cancellation reaches whoever waits, and otherwise is a warning', async () => {
  const failing = () => work(1, () => JSON.parse('{'));
  await expect(new Task(failing()).run()).rejects.toThrow('JSON');
  const cancelled = new Task(work(100));
  const result = cancelled.run();
  cancelled.cancel();
  await expect(result).rejects.toThrow('cancelled');
  new Task(failing()).start();
  expect(warnings.map(({ code }) => code)).toEqual(['STATMAN_REPORTER']);
});

test('only a task that is awaited keeps the process alive', () => {
  const script = `const { Task } = require('@statman/core/internal/reading');
    function* spin(ms) { for (const end = Date.now() + ms; Date.now() < end;) yield; return ms; }
    const endless = new Task(spin(Infinity)).queue();
    new Task(spin(50)).run().then((ms) => console.log(JSON.stringify([ms, endless.isDone])));`;
  expect(runNodeForJson(['-e', script])).toEqual([50, false]);
});
