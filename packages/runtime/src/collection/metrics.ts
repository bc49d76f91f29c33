import { counter, gauge, histogram, remove, type Labels, type MetricType } from '@statman/core';
import { produce } from '@statman/core/internal/recording';

// Every metric that is collected. Names are OpenTelemetry's where it has one.

export interface Definition {
  readonly type: MetricType;
  readonly key: string;
  readonly options: { unit?: string; description: string; labels: readonly string[] };
}

function definer(type: MetricType) {
  return (key: string, unit: string, description: string, ...labels: string[]): Definition => {
    return { type, key, options: { unit, description, labels } };
  };
}

const [aCounter, aGauge, aHistogram] = [definer('counter'), definer('gauge'), definer('histogram')];

const SPACE = ['thread', 'v8js.heap.space.name'];

/** What is measured for each thread, and labelled with its name. */
export const THREAD = {
  utilization: aGauge(
    'nodejs.eventloop.utilization',
    '',
    'Share of time the event loop was active',
    'thread',
  ),
  loopTime: aCounter(
    'nodejs.eventloop.time',
    's',
    'Time the event loop was active or idle',
    'thread',
    'nodejs.eventloop.state',
  ),
  delay: aHistogram(
    'nodejs.eventloop.delay',
    's',
    'How long work waited for the event loop',
    'thread',
  ),
  iterations: aCounter('nodejs.eventloop.iterations', '', 'Turns of the event loop', 'thread'),
  events: aCounter('nodejs.eventloop.events', '', 'I/O events handled', 'thread'),
  eventsWaited: aCounter(
    'nodejs.eventloop.events_waited',
    '',
    'I/O events that found the loop busy',
    'thread',
  ),
  cpuWait: aCounter(
    'nodejs.thread.cpu_wait.time',
    's',
    'Time ready to run but without a CPU',
    'thread',
  ),
  microstates: aCounter(
    'nodejs.thread.state.time',
    's',
    'Time in each exclusive state',
    'thread',
    'state',
  ),
  resources: aGauge(
    'v8js.resource.active',
    '',
    'Resources that keep the event loop alive',
    'thread',
    'v8js.resource.type',
  ),
  gcDuration: aHistogram(
    'v8js.gc.duration',
    's',
    'Garbage collection pauses',
    'thread',
    'v8js.gc.type',
  ),
  gcReclaimed: aCounter(
    'v8js.gc.reclaimed',
    'By',
    'Heap freed by garbage collection',
    'thread',
    'v8js.gc.type',
  ),
  heapUsed: aGauge('v8js.memory.heap.used', 'By', 'Heap in use', ...SPACE),
  spaceSize: aGauge('v8js.memory.heap.space.size', 'By', 'Heap allocated', ...SPACE),
  spaceAvailable: aGauge(
    'v8js.memory.heap.space.available_size',
    'By',
    'Heap still free',
    ...SPACE,
  ),
  spacePhysical: aGauge('v8js.memory.heap.space.physical_size', 'By', 'Heap committed', ...SPACE),
  heapLimit: aGauge(
    'nodejs.memory.heap.limit',
    'By',
    'The most that the heap may grow to',
    'thread',
  ),
  external: aGauge(
    'nodejs.memory.external',
    'By',
    'Memory outside the heap that its objects hold',
    'thread',
  ),
  arrayBuffers: aGauge(
    'nodejs.memory.array_buffers',
    'By',
    'Memory of Buffers and ArrayBuffers',
    'thread',
  ),
};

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
export class Declarations {
  /** With the labels of each series, by the value of the last. */
  private readonly declared = new Map<Definition, Map<string, Labels>>();

  /** `leading` are the values of the labels that all its metrics begin with. */
  constructor(private readonly leading: readonly string[] = []) {}

  /** Gives the key to record by. */
  keyOf(definition: Definition): string {
    const { type, key, options } = definition;
    if (!this.declared.has(definition)) {
      DECLARE[type](key, options);
      this.declared.set(definition, new Map());
    }
    return key;
  }

  /** Call after `keyOf`. It gives the same object each time. */
  labelsOf(definition: Definition, last: string): Labels {
    const known = this.declared.get(definition)!;
    let labels = known.get(last);
    if (!labels) known.set(last, (labels = labelsOf(definition, ...this.leading, last)));
    return labels;
  }
}

/** The labels of a series, from their values in the order of the definition. */
export function labelsOf({ options }: Definition, ...values: string[]): Labels {
  return Object.freeze(Object.fromEntries(options.labels.map((name, i) => [name, values[i]!])));
}

/** A terminated thread cannot do this itself, and its name will never be used again. */
export function removeSeriesOf(id: number): void {
  for (const { key } of Object.values(THREAD)) remove(key, { thread: threadName(id) });
}

export function removeProcessGauges(): void {
  for (const { type, key } of Object.values(PROCESS)) if (type === 'gauge') remove(key);
}
