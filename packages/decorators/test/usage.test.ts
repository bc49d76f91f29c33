import { runNodeForJson } from '../../../test/support/run-node';

// Heap and CPU figures mean something only in a process that does nothing else.

function summariesOf(body: string) {
  const script = `
    const { snapshot, summarize } = require('@statman/core');
    const { CpuTime, instrument, Memory } = require('@statman/decorators');
    const repeat = (times, call) => { for (let i = 0; i < times; i++) call(); };
    ${body}
    const histograms = snapshot().filter(({ type }) => type === 'histogram');
    console.log(JSON.stringify(Object.fromEntries(histograms.map((m) => [m.key, summarize(m.value)]))));`;
  return runNodeForJson(['-e', script]);
}

test('@Memory counts the bytes of a call, whether or not the collector runs in it', () => {
  const found = summariesOf(`
    let kept;
    // 1,000 slots of 8 bytes.
    const allocate = () => (kept = new Array(1000).fill(0));
    repeat(50_000, instrument('nothing', () => {}, [Memory()]));
    repeat(5_000, instrument('small', allocate, [Memory()]));
    repeat(5, instrument('large', () => repeat(12_500, allocate), [Memory()]));
    try { instrument('failing', () => { allocate(); throw 1; }, [Memory()])(); } catch {}`);
  expect(found['nothing.memory'].p99).toBeLessThan(200);
  // A collection of megabytes, taken for the call's, would show here.
  expect(found['nothing.memory'].max).toBeLessThan(1e6);
  expect(found['small.memory'].median / 8000).toBeCloseTo(1, 1);
  expect(found['small.memory'].mean / 8000).toBeCloseTo(1, 0);
  expect(found['large.memory'].median / 1e8).toBeCloseTo(1, 1);
  expect(found['failing.memory'].min).toBeGreaterThanOrEqual(8000);
});

test('@CpuTime counts work, however short, and not waiting', () => {
  const found = summariesOf(`
    const used = () => process.cpuUsage().user + process.cpuUsage().system;
    const burn = (micros) => { for (const end = used() + micros; used() < end; ); };
    const cell = new Int32Array(new SharedArrayBuffer(4));
    repeat(101, instrument('busy', () => burn(300), [CpuTime()]));
    repeat(5, instrument('asleep', () => Atomics.wait(cell, 0, 0, 40), [CpuTime()]));`);
  expect(found['busy.cpu_time'].median).toBeGreaterThan(200e-6);
  expect(found['busy.cpu_time'].median).toBeLessThan(900e-6);
  expect(found['asleep.cpu_time'].median).toBeLessThan(0.01);
});
