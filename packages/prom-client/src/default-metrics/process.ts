import { readdirSync, readFileSync, statSync } from 'node:fs';
import { getHeapSpaceStatistics } from 'node:v8';
import { Counter } from '../metrics/counter';
import { ownsTable } from '../table/place';
import type { Declarer } from './declarer';

const DESCRIPTORS = '/proc/self/fd';

const CPU_TIMES = [
  ['user_', 'in user mode', ['user']],
  ['system_', 'in the kernel', ['system']],
  ['', 'in all', ['user', 'system']],
] as const;

export function declareProcess(declare: Declarer): void {
  const { labels } = declare;
  const atStart = process.cpuUsage();
  const usage = sharedReading(() => process.cpuUsage(atStart));
  for (const [kind, where, fields] of CPU_TIMES) {
    const name = `process_cpu_${kind}seconds_total`;
    new Counter({
      ...declare.configuration(name, `CPU time ${where}, in seconds.`),
      collect() {
        // The time is the whole process's, so only one thread may give it.
        if (!ownsTable) return;
        this.reset();
        this.inc(labels, fields.reduce((sum, field) => sum + usage()[field], 0) / 1e6);
      },
    });
  }
  const gauge = (name: string, help: string, read: () => number | undefined, aggregator?: 'omit') =>
    declare.gauge(`process_${name}`, help, read, { labels, aggregator });
  const startTime = Math.round(Date.now() / 1000 - process.uptime());
  const sinceEpoch = 'When the process started, in seconds since the Unix epoch.';
  gauge('start_time_seconds', sinceEpoch, () => startTime, 'omit');
  gauge('resident_memory_bytes', 'Memory that is in RAM, in bytes.', () =>
    process.memoryUsage.rss(),
  );
  if (process.platform !== 'linux') return;
  gauge('virtual_memory_bytes', 'Address space in use, in bytes.', fromKernel('status', 'VmSize:'));
  gauge('heap_bytes', 'Size of the data segment, in bytes.', fromKernel('status', 'VmData:'));
  // Linux 6.2 and later give the count as the size, and listing many descriptors is slow.
  const countOpen = () => statSync(DESCRIPTORS).size || readdirSync(DESCRIPTORS).length - 1;
  gauge('open_fds', 'File descriptors that are open.', countOpen);
  gauge('max_fds', 'The limit on file descriptors.', fromKernel('limits', 'Max open files'));
}

export function declareActivity(declare: Declarer): void {
  // Undocumented, but the only way to these lists.
  const lists = process as unknown as Record<`_getActive${'Handles' | 'Requests'}`, () => object[]>;
  const classOf = (item?: { constructor?: { name: string } }): string =>
    item?.constructor?.name ?? 'unknown';
  const kinds = {
    resources: sharedReading(() => process.getActiveResourcesInfo()),
    handles: sharedReading(() => lists._getActiveHandles().map(classOf)),
    requests: sharedReading(() => lists._getActiveRequests().map(classOf)),
  };
  for (const [kind, types] of Object.entries(kinds)) {
    const [name, help] = [`nodejs_active_${kind}`, `Active ${kind} of the event loop`];
    const add = (counts: Map<string, number>, type: string) =>
      counts.set(type, (counts.get(type) ?? 0) + 1);
    declare.gauge(name, `${help}, by type.`, () => types().reduce(add, new Map()), { by: 'type' });
    declare.gauge(`${name}_total`, `${help}.`, () => types().length);
  }
}

export function declareHeap(declare: Declarer): void {
  const usage = sharedReading(() => process.memoryUsage());
  const spaces = sharedReading(getHeapSpaceStatistics);
  for (const [name, help, field] of [
    ['heap_size_total', 'The size of the heap', 'heapTotal'],
    ['heap_size_used', 'The part of the heap that is in use', 'heapUsed'],
    ['external_memory', 'Memory outside the heap that objects hold', 'external'],
  ] as const) {
    declare.gauge(`nodejs_${name}_bytes`, `${help}, in bytes.`, () => usage()[field]);
  }
  for (const kind of ['total', 'used', 'available'] as const) {
    const field = kind === 'total' ? 'space_size' : (`space_${kind}_size` as const);
    const help = `The ${kind} size of each space of the heap, in bytes.`;
    const read = () =>
      spaces().map((space) => [space.space_name.replace(/_space$/, ''), space[field]] as const);
    declare.gauge(`nodejs_heap_space_size_${kind}_bytes`, help, read, { by: 'space' });
  }
}

/** Reads the number, or the kB as bytes, that follows `title` in one of the process's files. */
function fromKernel(file: string, title: string): () => number | undefined {
  const pattern = new RegExp(`^${title}\\s*(\\d+)( kB)?`, 'm');
  return () => {
    const [, digits, unit] = pattern.exec(readFileSync(`/proc/self/${file}`, 'utf8')) ?? [];
    return digits === undefined ? undefined : Number(digits) * (unit ? 1024 : 1);
  };
}

/** One reading for all the metrics that are collected together. */
function sharedReading<Value>(read: () => Value): () => Value {
  let reading: Value | undefined;
  return () => {
    if (!reading) void Promise.resolve().then(() => (reading = undefined));
    return (reading ??= read());
  };
}
