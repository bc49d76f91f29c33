import { rowName, type Period } from './grafana';

// What each query of the dashboards must answer, from facts that statman had no part in.

/** A line that the shop printed, or a request that the test made, with the labels of its sender. */
export type Fact = ReturnType<typeof JSON.parse>;
/** The least and the most that a right answer can be. */
export type Bounds = [number, number];
export type Rows = Record<string, Bounds>;

/** Prometheus stretches a rate to the period's ends, by up to a scrape at each. */
const STRETCH = 1.2;
/** In ms: a reading waits for the collector's tick, the reporter's, and a scrape. */
const LAG = 3500;
/** In ms: statman can see a pause before the shop has printed it. */
export const LATE = 1500;
/** What a request for /open hangs in. */
const HANGING_SOURCES = ['Orders.find.runtime', 'GET /open'];
const CLASSIC_BOUNDS = [0, ...[1e-4, 1e-3, 0.01, 0.1, 1].flatMap((x) => [x, 2.5 * x, 5 * x]), 10];

const total = (values: number[]) => values.reduce((sum, value) => sum + value, 0);
const span = (values: number[]): Bounds => [Math.min(...values), Math.max(...values)];
const widen = ([least, most]: Bounds, factor: number): Bounds => [least / factor, most * factor];
const exactly = (value: number): Bounds => [value, value];
const ofKind = (facts: Fact[], kind: string) => facts.filter((fact) => fact.kind === kind);

function groups(facts: Fact[], labels: string[]): [string, Fact[]][] {
  const nameOf = (fact: Fact) => rowName(Object.fromEntries(labels.map((l) => [l, fact[l]])));
  const names = new Set(facts.map(nameOf));
  return [...names].map((name) => [name, facts.filter((fact) => nameOf(fact) === name)]);
}

const rows = (facts: Fact[], labels: string[], judge: (facts: Fact[]) => Bounds): Rows =>
  Object.fromEntries(groups(facts, labels).map(([name, group]) => [name, judge(group)]));

/** The rows of each query, by its panel's title and in the order of the panel's queries. */
export function truth(
  facts: Fact[],
  { from, to }: Period,
  method: string,
  isNative: boolean,
): Record<string, Rows[]> {
  const seconds = (to - from) / 1000;
  const between = (kind: string, begin: number, end: number, among = facts) =>
    ofKind(among, kind).filter(({ at }) => at >= begin && at <= end);
  const [requests, methods, counted, outgoing] = ['request', 'method', 'call', 'outgoing'].map(
    (kind) => between(kind, from, to),
  ) as [Fact[], Fact[], Fact[], Fact[]];

  const perSecond = (least: number, most = least): Bounds => [
    least / seconds / 1.001,
    (STRETCH * most) / seconds,
  ];
  const sums = (calls: Fact[]) =>
    ['least', 'most'].map((side) => total(calls.map((call) => call[side]))) as Bounds;
  const failures = (calls: Fact[]) => calls.filter(({ failed }) => failed);
  const rate = (calls: Fact[]) => perSecond(calls.length);
  const time = (calls: Fact[]) => perSecond(...sums(calls));
  const failed = (calls: Fact[]) => widen(exactly(failures(calls).length / calls.length), 1.12);
  const mean = (calls: Fact[]) => widen(sums(calls).map((s) => s / calls.length) as Bounds, 1.12);

  /** A native bucket is 1.1% wide. A classic one only says between which bounds a value lies. */
  function inBuckets(bounds: Bounds): Bounds {
    const [least, most] = widen(bounds, 1.025);
    if (isNative) return [least, most];
    return [CLASSIC_BOUNDS.findLast((x) => x < least)!, CLASSIC_BOUNDS.find((x) => x >= most)!];
  }
  const atRank = (values: number[], share: number) =>
    values.sort((a, b) => a - b)[Math.min(Math.floor(share * values.length), values.length - 1)]!;
  // Prometheus stretches a series less if it starts near zero, which moves a rank. Each classic
  // bucket is a series, so a high percentile can land in one that only an earlier call has used.
  const quantile = (share: number) => (calls: Fact[]) => {
    const slack = isNative ? 0.04 : 0.1;
    const isAlike = (fact: Fact) =>
      calls.some((call) => ['kind', 'name', 'http_route'].every((key) => call[key] === fact[key]));
    const slowest = !isNative && share + slack >= 1 ? facts.filter(isAlike) : calls;
    const [leasts, mosts] = [calls.map(({ least }) => least), slowest.map(({ most }) => most)];
    return inBuckets([atRank(leasts, share - slack), atRank(mosts, share + slack)]);
  };
  const percentiles = (calls: Fact[]) => [0.5, 0.95, 0.99].map((q) => rows(calls, [], quantile(q)));
  const table = (
    calls: Fact[],
    labels: string[],
    columns = [time, rate, failed, mean, quantile(0.95)],
  ) => columns.map((column) => rows(calls, ['service', ...labels], column));
  const chosen = methods.filter((call) => call.statman_method === method);

  /** Adds up the bounds of each process. */
  const added = (judge: (readings: Fact[]) => Bounds) => (readings: Fact[]) => {
    const each = groups(readings, ['process']).map(([, own]) => judge(own));
    return [0, 1].map((side) => total(each.map((bounds) => bounds[side]!))) as Bounds;
  };
  const level = (name: string) =>
    added((own) =>
      widen(span(between('reading', to - LAG, to + LATE, own).map((r) => r[name])), 1.15),
    );
  /** Over every period that the first and the last scrape can have seen. */
  const growth = (name: string) =>
    added((own) => {
      const rates = between('reading', from - LAG, from + 1000, own).flatMap((first) =>
        between('reading', to - LAG, to + LATE, own).map(
          (last) => (1000 * (last[name] - first[name])) / (last.at - first.at),
        ),
      );
      return widen(span(rates), 1.4);
    });
  /** A mean of samples, in which a stall may stand twice or not at all. */
  const utilization = (own: Fact[]): Bounds => {
    const [least, most] = growth('active')(own);
    return [least - 0.05, Math.min(1, most + 0.05)];
  };
  const pauses = (own: Fact[]) =>
    inBuckets([
      atRank(
        between('pause', from + 1000, to - LAG, own).map((pause) => pause.seconds),
        0.8,
      ),
      span(between('pause', from - LAG, to + LATE, own).map((pause) => pause.seconds))[1],
    ]);
  /** Each instance stalls for over 1% of the period. No timer waits through two of the readings. */
  const delay = added((own) => [
    0,
    span(own.slice(2).map(({ at }, i) => at - own[i]!.at))[1] / 1000,
  ]);
  const readings = between('reading', from - LAG, to);
  const uptimes = groups(readings, ['process']).map(([, [first]]): Bounds => {
    const atEnd = first!.uptime + (to - first!.at) / 1000;
    return [atEnd - LAG / 1000, atEnd + 0.5];
  });
  const kinds = [
    ...failures(methods).map((call) => ({
      ...call,
      source: `${call.name}.runtime`,
      type: 'Error',
    })),
    ...failures(requests).map((call) => ({ ...call, source: 'POST /checkout', type: '502' })),
  ];
  const hanging = ofKind(facts, 'open').flatMap((open) => {
    return HANGING_SOURCES.map((source) => ({ ...open, source }));
  });
  const oldest = (calls: Fact[]): Bounds => {
    const age = (to - span(calls.map(({ at }) => at))[0]) / 1000;
    return [age - LAG / 1000, age + 0.5];
  };
  const instance = ['service', 'instance'];
  const [process, thread] = [
    [...instance, 'node'],
    [...instance, 'node', 'thread'],
  ];

  return {
    Requests: [rows(requests, [], rate)],
    'Failed requests': [rows(requests, [], failed)],
    'p95 latency': [rows(requests, [], quantile(0.95))],
    'Open requests': [rows(ofKind(facts, 'open'), [], (open) => exactly(open.length))],
    'Requests by status': [rows(requests, ['http_response_status_code'], rate)],
    'Request latency': percentiles(requests),
    'Routes by time': table(requests, ['http_request_method', 'http_route']),
    'Methods by time': table(methods, ['statman_method'], [time, rate, failed, mean]),
    'Calls of $method': [rows(chosen, [], rate), rows(failures(chosen), [], rate)],
    'Duration of $method': percentiles(chosen),
    'Counted calls': table(counted, ['statman_method'], [rate]),
    'Errors by kind': table(kinds, ['source', 'type'], [rate]),
    'Calls that hang': table(hanging, ['source'], [(calls) => exactly(calls.length)]),
    'Oldest call that hangs': table(hanging, ['source'], [oldest]),
    'Servers by time': table(outgoing, ['server_address', 'server_port']),

    Processes: [{ '': exactly(uptimes.length) }],
    'Shortest uptime': [
      { '': uptimes.reduce((a, b) => [Math.min(a[0], b[0]), Math.min(a[1], b[1])]) },
    ],
    'CPU cores in use': [rows(readings, [], growth('cpu'))],
    'Total memory': [rows(readings, [], level('resident'))],
    'Event loop utilization': [rows(readings, thread, utilization)],
    'Event loop delay, p99': [
      rows(readings, [...instance, 'thread'], (own) => inBuckets([0.2, delay(own)[1]])),
    ],
    CPU: [rows(readings, instance, growth('cpu'))],
    'Waiting for a CPU': [rows(readings, instance, growth('cpuWait'))],
    'Resident memory': [rows(readings, process, level('resident'))],
    'Heap in use': [rows(readings, thread, level('heap'))],
    'Share of the heap limit': [rows(readings, thread, level('heapShare'))],
    'External memory': [rows(readings, thread, level('external'))],
    'Time in GC pauses': [rows(readings, instance, growth('paused'))],
    'GC pause, p99': [rows(ofKind(facts, 'pause'), instance, pauses)],
    'Open file descriptors': [rows(readings, process, level('descriptors'))],
    'Active resources': [rows(readings, process, level('resources'))],
  };
}
