import type { MergedRow } from '@statman/aggregator';
import type { Series } from '@statman/aggregator/internal';
import type { SeriesName } from '@statman/core';
import { canAdd, isLevel, type Steps } from '@statman/core/internal/reading';
import type { Paging } from '../api/parameters';
import { labelsText, rowOf, subjectOf } from '../reading/listing';
import { ERRORS, isPerNode, serviceOf, variantOf } from '../reading/conventions';
import type { Reader, Scope } from '../reading/reader';
import { matcher } from '../reading/search';
import { errorFraction, Tally } from '../reading/tally';
import { Traffic } from '../reading/traffic';
import type { Detail, Page, Row, Subject } from '../shared/updates';
import type { Level } from './charts';
import { hasManyNodes, sortedPage } from './list';

// One metric split by its labels, and by node.

/** What a window holds of a subject. */
export interface Matches {
  readonly sample: MergedRow;
  readonly selected: readonly Series[];
  readonly traffic: Traffic;
  /** A row for each series; none if there are no further labels to tell of. */
  readonly series: readonly Row[];
  /** The rows themselves, if they are gauges or up-down counters. */
  readonly levels: readonly Level[];
}

export function* splitPage(rows: readonly Row[], paging: Paging): Steps<Page<Row>> {
  const isMatch = matcher(paging.search);
  const items = rows.map((row) => ({ row, text: `${row.name} ${row.note}`.toLowerCase() }));
  const found = items.filter(({ text }) => isMatch(text));
  const page = yield* sortedPage(found, paging);
  return { ...page, rows: page.rows.map(({ row }) => row) };
}

/** The labels that a series has beyond the subject's. */
export function furtherLabels({ labels }: SeriesName, subject: Subject): string {
  const further = Object.entries(labels).filter(([name]) => !Object.hasOwn(subject.labels, name));
  return labelsText(Object.fromEntries(further));
}

/** The series of the subject's variant, and for a histogram those of its `.errors` counter too. */
function* selectSubject(reader: Reader, subject: Subject): Steps<Series[]> {
  const { type, key, labels, variant, isExact } = subject;
  const errorsKey = type === 'histogram' ? key + ERRORS : undefined;
  const where = (name: SeriesName): boolean =>
    (name.key === errorsKey ? name.type === 'counter' : name.key === key && name.type === type) &&
    !(isExact && furtherLabels(name, subject));
  const series = yield* reader.select({ labels, where });
  if (variant === undefined) return series;
  return series.filter(
    ({ descriptor }) => descriptor.key !== key || variantOf(descriptor) === variant,
  );
}

/** The subject in each service and variant that has it, the newest last. It stays exact only if that leaves something out. */
export function* readVariants(reader: Reader, scope: Scope, wanted: Subject): Steps<Subject[]> {
  const { type, key, labels } = wanted;
  const matching = yield* reader.select({ type, key, labels });
  const series = matching.filter(
    (one) => !(wanted.isExact && furtherLabels(one.descriptor, wanted)),
  );
  const subject = { ...wanted, isExact: series.length < matching.length };
  const first = series[0]?.descriptor;
  const isAlike = ({ descriptor }: Series): boolean =>
    descriptor.service === first!.service && canAdd(descriptor, first!);
  if (series.every(isAlike)) return [{ ...subject, variant: undefined }];

  const found = new Map<string, { service: string; variant: string }>();
  yield* reader.rows(scope, series, (row) => {
    const one = { service: serviceOf(row), variant: variantOf(row) };
    found.set(JSON.stringify(one), one);
  });
  const all = [...found.values()];
  const differ = (name: 'service' | 'variant') => all.some((one) => one[name] !== all[0]![name]);
  const [hasServices, hasVariants] = [differ('service'), differ('variant')];
  return all.map(({ service, variant }) => ({
    ...subject,
    service: hasServices ? service : undefined,
    variant: hasVariants ? variant : undefined,
  }));
}

export function* readSeries(
  reader: Reader,
  scope: Scope,
  subject: Subject,
): Steps<Matches | undefined> {
  const traffic = new Traffic();
  const levels: Level[] = [];
  const parts: { row: Row; count: number }[] = [];
  const failures = new Map<string, number>();
  let sample: MergedRow | undefined;
  const selected = yield* selectSubject(reader, subject);
  yield* reader.rows(scope, selected, (row, series) => {
    const name = furtherLabels(row, subject);
    const isErrors = row.key !== subject.key;
    traffic.include(row, series, isErrors);
    if (isErrors) {
      failures.set(name, row.value as number);
      return;
    }
    sample ??= row;
    if (isLevel(row)) levels.push({ row, series });
    const own = { ...subject, ...subjectOf(row, hasManyNodes(reader, scope)) };
    const tally = new Tally().add(row);
    const naming = { name, badge: undefined, note: own.node ?? '' };
    parts.push({ row: { ...rowOf(row, own, tally), ...naming }, count: tally.count });
  });
  const series = parts.map(({ row, count }) => ({
    ...row,
    name: row.name || '(none)',
    errors: row.errors ?? errorFraction(failures.get(row.name) ?? null, count),
  }));
  const hasLabels = parts.some(({ row }) => row.name !== '');
  return sample && { sample, selected, traffic, levels, series: hasLabels ? series : [] };
}

/** Every node beside the merged view, even while the page is about one of them. */
export function* readNodes(
  reader: Reader,
  given: Scope,
  subject: Subject,
  { sample, selected }: Matches,
  paging: Paging,
): Steps<NonNullable<Detail['found']>['nodes']> {
  if (reader.nodes().length < 2) return undefined;
  const addTo = (tally: Tally, row: MergedRow) => tally.add(row, row.key !== subject.key);
  const rowFor = (name: string, node: string, note: string, tally: Tally): Row => {
    return { ...rowOf(sample, { ...subject, node }, tally), name, badge: undefined, note };
  };

  const scope = { ...given, node: undefined };
  const tallies = new Map<string, Tally>();
  yield* reader.byNode(scope, selected, (row) => {
    const node = row.nodes[0]!;
    tallies.set(node, addTo(tallies.get(node) ?? new Tally(), row));
  });
  const staleNodes = reader.nodes(scope).filter(({ stale }) => stale);
  const stale = new Set(staleNodes.map(({ node }) => node));
  const nodes: Row[] = [];
  for (const [node, tally] of tallies) {
    nodes.push(rowFor(node, node, stale.has(node) ? 'not reporting' : '', tally));
    yield;
  }
  const page = yield* splitPage(nodes, paging);
  if (isPerNode(sample)) return page;

  const merged = new Tally();
  yield* reader.rows(scope, selected, (row) => addTo(merged, row));
  return { ...page, merged: rowFor('All nodes', '', 'merged', merged) };
}
