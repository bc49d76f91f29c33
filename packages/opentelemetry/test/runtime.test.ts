import { join } from 'node:path';
import { produce } from '@statman/core/internal/recording';
import { ROOT, runNodeForJson } from '../../../test/support/run-node';
import { meterProvider } from '../src';
import { byId, isolate } from './support';

isolate();

function run(steps: string) {
  const script = join(ROOT, 'test/fixtures/opentelemetry-runtime.js');
  const { page, ...rest } = runNodeForJson(['--expose-gc', script, ...steps.split(' ')]);
  const lines = (start: string): string[] =>
    page.split('\n').filter((line) => line.startsWith(start));
  const sum = (start: string) =>
    lines(start).reduce((all, one) => all + +one.split(' ').at(-1)!, 0);
  /** The lines of OpenTelemetry's, which has no label for the thread. */
  const theirs = (start: string) => lines(start).filter((line) => !line.includes('thread="'));
  return { ...rest, lines, sum, theirs };
}

const MAJOR = /v8js_gc_type="major"/;

test.each(['start instrument', 'instrument start', 'instrument read start'])(
  '%s: what both sides measure is there once, as statman names it',
  (steps) => {
    const { lines, sum, theirs, cpu, warnings } = run(`${steps} gc read`);
    expect(sum('process_cpu_time_seconds_total')).toBeGreaterThan(0);
    expect(sum('process_cpu_time_seconds_total')).toBeLessThanOrEqual(cpu);
    expect(lines('process_cpu_time').join()).not.toContain('process_cpu_state');
    expect(lines('process_memory')).toEqual([
      expect.stringMatching(/^process_memory_usage_bytes /),
    ]);
    expect(lines('nodejs_eventloop_utilization')).toEqual([
      expect.stringMatching(/^nodejs_eventloop_utilization\{thread="main"\} /),
    ]);
    expect(['nodejs_eventloop_time', 'v8js_memory', 'v8js_resource'].flatMap(theirs)).toEqual([]);
    expect(lines('v8js_memory_heap_space_size_bytes{')).not.toEqual([]);
    const majors = lines('v8js_gc_duration_seconds_count').filter((line) => MAJOR.test(line));
    // Collections from before the start are counted by the instrumentation.
    if (steps.includes('read')) expect(majors.join()).toContain('thread="main"');
    else expect(majors).toEqual([expect.stringContaining('thread="main"')]);
    expect(lines('process_cpu_utilization')).toHaveLength(2);
    expect(warnings).toEqual([expect.stringContaining('nodejs.eventloop.delay.max')]);
  },
);

test("a worker's instrumentations keep only what the main thread's collection does not see", () => {
  const { lines, theirs, warnings } = run('start worker');
  expect(lines('process_cpu_time').join()).not.toContain('process_cpu_state');
  expect(theirs('nodejs_eventloop_utilization')).toEqual([]);
  expect(theirs('v8js_gc_duration_seconds_count').join()).toMatch(MAJOR);
  expect(theirs('nodejs_eventloop_time')).toHaveLength(2);
  expect(theirs('v8js_memory_heap_space_size_bytes{')).not.toEqual([]);
  expect(lines('# TYPE v8js_memory_heap_space_size')).toHaveLength(1);
  expect(warnings).toEqual([]);
});

test('after a stop the instrumentations carry on, and repeat nothing', () => {
  const { lines, sum, theirs, cpu } = run('instrument start read stop gc');
  expect(lines('process_cpu_time')).toHaveLength(4);
  expect(sum('process_cpu_time')).toBeLessThanOrEqual(cpu);
  expect(theirs('v8js_gc_duration_seconds_count').join()).toMatch(MAJOR);
  expect(theirs('nodejs_eventloop_utilization ')).toHaveLength(1);
});

test('a metric is left to statman until its last producer stops', () => {
  const queries = meterProvider.getMeter('driver').createCounter('queries');
  const stops = [1, 2].map(() => produce([{ type: 'counter', key: 'queries' }], 'process'));
  queries.add(1);
  stops[0]();
  queries.add(2);
  stops[1]();
  queries.add(4);
  expect(byId('queries')).toEqual({ '': 4 });
});

test("a worker's collection counts for the process until the worker is terminated", () => {
  const { lines, theirs } = run('collector instrument read terminate');
  expect(theirs('process_cpu_time').filter((line) => /state.* 0$/.test(line))).toHaveLength(2);
  expect(lines('nodejs_eventloop_time').filter((line) => !line.includes('worker'))).toHaveLength(2);
});
