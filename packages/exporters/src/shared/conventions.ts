import type { Description } from '@statman/core/internal/reading';

// What OpenTelemetry's semantic conventions ask for beyond names. It is applied when exporting, so
// that windows, merge rules and Prometheus's names are not affected.

const INTEGER_ATTRIBUTES = new Set([
  'client.port',
  'http.request.resend_count',
  'http.response.status_code',
  'network.local.port',
  'network.peer.port',
  'process.parent_pid',
  'process.pid',
  'rpc.grpc.status_code',
  'server.port',
  'thread.id',
]);

const UNITS = new Map([
  ['nodejs.eventloop.utilization', '1'],
  ['process.context_switches', '{context_switch}'],
  ['process.unix.file_descriptor.count', '{file_descriptor}'],
  ['v8js.resource.active', '{resource}'],
]);

const UP_DOWN_COUNTERS = new Set([
  'process.memory.usage',
  'process.unix.file_descriptor.count',
  'v8js.memory.heap.space.available_size',
  'v8js.memory.heap.space.physical_size',
  'v8js.memory.heap.space.size',
  'v8js.memory.heap.used',
]);

const UCUM_UNITS = new Map([
  ['bytes', 'By'],
  ['seconds', 's'],
  ['milliseconds', 'ms'],
]);

/** A label's value as a number, if the conventions make it one and it is spelled as one. */
export function attributeValue(name: string, text: string): string | number {
  return INTEGER_ATTRIBUTES.has(name) && /^(0|[1-9]\d{0,14})$/.test(text) ? Number(text) : text;
}

export function conventionalUnit({ key, unit }: Description): string {
  return unit ? (UCUM_UNITS.get(unit) ?? unit) : (UNITS.get(key) ?? '');
}

/** Whether a gauge stands for one of the conventions' up-down counters. */
export function isConventionalSum({ key, type }: Description): boolean {
  return type === 'gauge' && UP_DOWN_COUNTERS.has(key);
}
