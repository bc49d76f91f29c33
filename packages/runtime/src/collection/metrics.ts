import { counter, gauge, histogram, incr, remove, setGauge } from '@statman/core';
import type { Labels, MetricType } from '@statman/core';
import { produce } from '@statman/core/internal/recording';
import type { PollerSample } from '@statman/poller';

// Every metric that is collected. Names are OpenTelemetry's where it has one.

export interface Definition {
  readonly type: MetricType;
  readonly key: string;
  readonly options: { unit?: string; description: string; labels: string[] };
}

function definer(type: MetricType) {
  return (key: string, unit: string, description: string, ...labels: string[]): Definition => {
    return { type, key, options: { unit, description, labels } };
  };
}

const [aCounter, aGauge, aHistogram] = [definer('counter'), definer('gauge'), definer('histogram')];

/** Gives each of the metrics `thread` as its first label. */
function byThread<Definitions extends Record<string, Definition>>(
  definitions: Definitions,
): Definitions {
  for (const { options } of Object.values(definitions)) options.labels.unshift('thread');
  return definitions;
}

const SPACE = 'v8js.heap.space.name';
export const GC_TYPE = 'v8js.gc.type';

/** What is measured for each thread, and labelled with its name. */
export const THREAD = byThread({
  utilization: aGauge(
    'nodejs.eventloop.utilization',
    '',
    'Share of time the event loop was active',
  ),
  loopTime: aCounter(
    'nodejs.eventloop.time',
    's',
    'Time the event loop was active or idle',
    'nodejs.eventloop.state',
  ),
  delay: aHistogram('nodejs.eventloop.delay', 's', 'How long work waited for the event loop'),
  iterations: aCounter('nodejs.eventloop.iterations', '', 'Turns of the event loop'),
  events: aCounter('nodejs.eventloop.events', '', 'I/O events handled'),
  eventsWaited: aCounter(
    'nodejs.eventloop.events_waited',
    '',
    'I/O events that found the loop busy',
  ),
  cpuWait: aCounter('nodejs.thread.cpu_wait.time', 's', 'Time ready to run but without a CPU'),
  microstates: aCounter('nodejs.thread.state.time', 's', 'Time in each exclusive state', 'state'),
  resources: aGauge(
    'v8js.resource.active',
    '',
    'Resources that keep the event loop alive',
    'v8js.resource.type',
  ),
  gcDuration: aHistogram('v8js.gc.duration', 's', 'Garbage collection pauses', GC_TYPE),
  gcReclaimed: aCounter('v8js.gc.reclaimed', 'By', 'Heap freed by garbage collection', GC_TYPE),
  heapUsed: aGauge('v8js.memory.heap.used', 'By', 'Heap in use', SPACE),
  spaceSize: aGauge('v8js.memory.heap.space.size', 'By', 'Heap allocated', SPACE),
  spaceAvailable: aGauge('v8js.memory.heap.space.available_size', 'By', 'Heap still free', SPACE),
  spacePhysical: aGauge('v8js.memory.heap.space.physical_size', 'By', 'Heap committed', SPACE),
  heapAfterGc: aGauge('nodejs.memory.heap.after_gc', 'By', 'Heap after the last full collection'),
  heapLimit: aGauge('nodejs.memory.heap.limit', 'By', 'The most that the heap may grow to'),
  external: aGauge('nodejs.memory.external', 'By', 'Memory outside the heap that its objects hold'),
  arrayBuffers: aGauge('nodejs.memory.array_buffers', 'By', 'Memory of Buffers and ArrayBuffers'),
});

/** What is measured once for the process. */
export const PROCESS = {
  cpuTime: aCounter('process.cpu.time', 's', 'CPU time of all threads', 'cpu.mode'),
  contextSwitches: aCounter(
    'process.context_switches',
    '',
    'Context switches',
    'process.context_switch.type',
  ),
  io: aCounter('process.io', 'By', 'Bytes through files, pipes and TCP sockets', 'direction'),
  diskIo: aCounter('process.disk.io', 'By', 'Bytes to and from storage', 'disk.io.direction'),
  memory: aGauge('process.memory.usage', 'By', 'Resident memory'),
  descriptors: aGauge('process.unix.file_descriptor.count', '', 'Open file descriptors'),
  uptime: aGauge('process.uptime', 's', 'Time since the process started'),
};

/** What is read from the process's cgroups, where they limit it. */
export const CONTAINER = {
  cpuLimit: aGauge('container.cpu.limit', '{cpu}', 'The CPU quota'),
  memoryLimit: aGauge('container.memory.limit', 'By', 'The memory limit'),
  periods: aCounter(
    'container.cpu.periods',
    '{period}',
    'Periods of the CPU quota with work to do',
  ),
  throttledPeriods: aCounter(
    'container.cpu.throttled.periods',
    '{period}',
    'Periods in which the CPU quota ran out',
  ),
  throttledTime: aCounter('container.cpu.throttled.time', 's', 'Time held back by the CPU quota'),
};

/** Has bridges leave these metrics to statman. Gives a function that ends this. */
export function produceAll(): () => void {
  // Any collection reads the utilization of every thread.
  const { utilization, ...ofThread } = THREAD;
  const stops = [
    produce(Object.values(ofThread), 'thread'),
    produce([utilization, ...Object.values(PROCESS), ...Object.values(CONTAINER)], 'process'),
  ];
  return () => stops.forEach((stop) => stop());
}

export function threadName(id: number): string {
  return id === 0 ? 'main' : `worker-${id}`;
}

const DECLARE: Record<MetricType, (key: string, options: Definition['options']) => unknown> = {
  counter,
  gauge,
  histogram,
};

/** Declares each metric at its first use, so that one that cannot be read is absent and not 0. */
export class Recorder {
  /** With the labels of each series, by the value of the last. */
  private readonly declared = new Map<Definition, Map<string, Labels>>();

  /** `leading` are the values of the labels that all its metrics begin with. */
  constructor(private readonly leading: readonly string[] = []) {}

  add(definition: Definition, amount: number, label = ''): void {
    incr(definition.key, amount, this.declare(definition, label));
  }

  set(definition: Definition, value: number | undefined): void {
    if (value !== undefined) setGauge(definition.key, value, this.declare(definition, ''));
  }

  sample(definition: Definition, value: number, label = ''): PollerSample {
    return [definition.key, value, this.declare(definition, label)];
  }

  /** Gives the series' labels, as the same object each time. */
  private declare(definition: Definition, last: string): Labels {
    const { type, key, options } = definition;
    let known = this.declared.get(definition);
    if (!known) {
      DECLARE[type](key, options);
      this.declared.set(definition, (known = new Map<string, Labels>()));
    }
    if (!known.has(last)) {
      const values = [...this.leading, last];
      const pairs = options.labels.map((name, i) => [name, values[i]!] as const);
      known.set(last, Object.freeze(Object.fromEntries(pairs)));
    }
    return known.get(last)!;
  }
}

/** A terminated thread cannot do this itself, and its name will never be used again. */
export function removeSeriesOf(id: number): void {
  for (const { key } of Object.values(THREAD)) remove(key, { thread: threadName(id) });
}

export function removeProcessGauges(): void {
  for (const { type, key } of Object.values(PROCESS)) if (type === 'gauge') remove(key);
}
