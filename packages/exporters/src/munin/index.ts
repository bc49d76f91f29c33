import { quantile, type HistogramMetric, type Metric } from '@statman/core';
import { addLabel } from '@statman/delivery';
import { checkOptions, quote } from '@statman/core/internal';
import { seriesId } from '@statman/core/internal/reading';
import { fingerprint, pairsOf } from '../shared/text';

/** A row of an aggregator's `window` or `mergedWindow`. `rate` is per second. */
export type MuninRow = Metric & {
  readonly rate: number;
  readonly node?: string;
  readonly nodes?: readonly string[];
};

export interface MuninOptions {
  /** How the names of the graphs begin; `statman` by default. Give each service on a host its own. */
  readonly name?: string;
  /** Where Munin lists the graphs; `statman` by default. */
  readonly category?: string;
}

export interface MuninConfigOptions extends MuninOptions {
  /** Adds the values, for a node that sets `MUNIN_CAP_DIRTYCONFIG`. */
  readonly withValues?: boolean;
}

interface Graph {
  readonly name: string;
  readonly title: string;
  readonly axis: string;
  readonly info: string | undefined;
  readonly fields: Field[];
}

interface Field {
  readonly name: string;
  readonly label: string;
  readonly value: number;
}

const OPTIONS = ['name', 'category', 'withValues'];
const CATEGORY = /^[a-z][a-z0-9.-]{0,39}$/;
const QUANTILES = { p25: 0.25, median: 0.5, p75: 0.75, p95: 0.95, p99: 0.99, p999: 0.999, max: 1 };

/** What a multigraph plugin prints for the argument `config`. */
export function toMuninConfig(rows: Iterable<MuninRow>, options: MuninConfigOptions = {}): string {
  checkOptions('toMuninConfig', options, OPTIONS);
  const category = checkName('category', options.category, CATEGORY, 'a-z 0-9 . -');
  const lines = graphsOf(rows, options).flatMap(({ name, title, axis, info, fields }) => [
    `multigraph ${name}`,
    `graph_title ${plain(title)}`,
    `graph_category ${category}`,
    `graph_vlabel ${plain(axis)}`,
    `graph_args --base ${axis === 'bytes' ? 1024 : 1000}`,
    ...(info?.trim() ? [`graph_info ${plain(info)}`] : []),
    ...fields.map((field) => `${field.name}.label ${plain(field.label)}`),
    ...(options.withValues ? fields.map(valueLine) : []),
  ]);
  return lines.map((line) => `${line}\n`).join('');
}

/** What a multigraph plugin prints when it is run without an argument. */
export function toMuninValues(rows: Iterable<MuninRow>, options: MuninOptions = {}): string {
  checkOptions('toMuninValues', options, OPTIONS);
  return graphsOf(rows, options)
    .flatMap(({ name, fields }) => [`multigraph ${name}`, ...fields.map(valueLine)])
    .map((line) => `${line}\n`)
    .join('');
}

function valueLine({ name, value }: Field): string {
  return `${name}.value ${Number.isFinite(value) ? value : 'U'}`;
}

function checkName(option: string, given: unknown, pattern: RegExp, allowed: string): string {
  const name = given ?? 'statman';
  if (typeof name === 'string' && pattern.test(name)) return name;
  throw new TypeError(
    `statman: a Munin ${option} is a letter and up to 39 of ${allowed}, not ${quote(name)}`,
  );
}

/** A graph for each metric, with a line for each series; and one for each histogram's quantiles. */
function graphsOf(given: Iterable<MuninRow>, options: MuninOptions): Graph[] {
  const prefix = checkName('name', options.name, /^[a-z]\w{0,39}$/i, 'a-z A-Z 0-9 _');
  const graphs = new Map<string, Graph>();
  for (const { row, id, label } of distinctSeries(toldApart(Array.from(given)))) {
    const { key, type, description: info } = row;
    const isRate = type === 'histogram' || (type === 'counter' && !row.upDown);
    const name = storedName(prefix, key, `${type} ${key}`);
    const amount = type === 'histogram' ? 'observations' : unitOf(row);
    const axis = isRate ? `${amount ?? 'count'} per second` : (amount ?? 'value');
    const graph = graphs.get(name) ?? { name, title: key, axis, info, fields: [] };
    graphs.set(name, graph);
    graph.fields.push({
      name: label === '' ? 'value' : storedName('series', label, id),
      label: label || key,
      value: isRate ? row.rate : row.value,
    });
    if (type !== 'histogram') continue;
    const spread = storedName(prefix, `${key} quantiles`, id);
    const title = `${key} quantiles ${label}`;
    const fields = quantileFields(row);
    graphs.set(spread, { name: spread, title, axis: unitOf(row) ?? 'value', info, fields });
  }
  return [...graphs.values()];
}

/** Where they differ, a row's service becomes a label, and its unit part of its graph's key. */
function toldApart(rows: MuninRow[]): MuninRow[] {
  const hasManyServices = rows.some(({ service }) => service !== rows[0]!.service);
  const units = new Map(rows.map(({ type, key, unit }) => [`${type} ${key}`, unit]));
  const mixed = rows.filter(({ type, key, unit }) => unit !== units.get(`${type} ${key}`));
  const mixedKeys = new Set(mixed.map(({ key }) => key));
  return rows.map((row) => {
    const { key, unit, service, labels } = row;
    return {
      ...row,
      key: unit && mixedKeys.has(key) ? `${key} (${unit})` : key,
      labels: hasManyServices && service ? addLabel(labels, 'service', service) : labels,
    };
  });
}

/** In a fixed order, so that lines keep their colours. Nodes are named only to tell rows apart. */
function distinctSeries(given: MuninRow[]): { row: MuninRow; id: string; label: string }[] {
  const rows = given.map((row) => ({ row, id: seriesId(row) }));
  const repeats = new Map<string, number>();
  for (const { id } of rows) repeats.set(id, (repeats.get(id) ?? 0) + 1);
  return rows
    .map(({ row, id }) => {
      const pairs = pairsOf(row.labels).map(([name, value]) => `${name}=${value}`);
      if (repeats.get(id) === 1) return { row, id, label: pairs.join(', ') };
      const node = row.node ?? row.nodes?.join(' ') ?? '';
      return { row, id: id + node, label: [...pairs, `node=${node}`].join(', ') };
    })
    .sort((a, b) => (a.id < b.id ? -1 : 1));
}

function quantileFields({ value: table }: HistogramMetric): Field[] {
  return [
    { name: 'mean', label: 'mean', value: table.sum / table.count },
    ...Object.entries(QUANTILES).map(([name, q]) => {
      return { name, label: name, value: quantile(table, q) };
    }),
  ];
}

function unitOf({ unit }: Metric): string | undefined {
  if (unit === 's') return 'seconds';
  return unit === 'By' ? 'bytes' : unit === '1' ? undefined : unit?.replace(/[{}]/g, '');
}

/** Each run of a plugin is a new process, so a name depends on nothing but its own series. */
function storedName(prefix: string, text: string, id: string): string {
  return `${prefix}_${text.replace(/[^A-Za-z0-9]+/g, '_').slice(0, 60)}_${fingerprint(id)}`;
}

/** Munin has no escapes, and puts these texts into its pages and rrdtool's arguments. */
function plain(text: string): string {
  const clean = text.trim().replace(/[^\p{L}\p{N} _.,:/=()+*-]/gu, '_');
  return Array.from(clean).slice(0, 200).join('').trim() || '_';
}
