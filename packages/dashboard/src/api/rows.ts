import type { WindowRow } from '@statman/aggregator';
import { toNodeRow } from '@statman/aggregator/internal';
import { frequencyTable, summarize } from '@statman/core';
import type { Reader } from '../reading/reader';
import { timeCovered, upToList, type RowQuery } from './parameters';

/** An idle histogram keeps every field, so that all its rows have one shape. */
const NO_SUMMARY = {
  ...Object.fromEntries(
    Object.keys(summarize(frequencyTable([[0, 1]]))!).map((name) => [name, null]),
  ),
  observations: 0,
  sum: 0,
  sum2: 0,
};

export function summaryRow(row: WindowRow): object {
  if (row.type !== 'histogram') return row;
  const { value, ...rest } = row;
  return { ...rest, ...(summarize(value) ?? NO_SUMMARY) };
}

/** So many rows are spelt at a time. */
const ROWS_PER_PIECE = 100;

/** The pieces of `{ window, from, to, metrics }`, on one line. `undefined` is only a chance to pause. */
export function* rowsJson(
  whole: Reader,
  { scope, isMerged, service, filter }: RowQuery,
  toJson: (row: WindowRow) => object,
): Iterable<string | undefined> {
  yield upToList(timeCovered(whole, scope), 'metrics');
  const reader = whole.within(service);
  const series = yield* reader.select(filter);
  const rows: string[] = [];
  const steps = isMerged
    ? reader.rows(scope, series, (row) => rows.push(JSON.stringify(toJson(row))))
    : reader.byNode(scope, series, (row) => rows.push(JSON.stringify(toJson(toNodeRow(row)))));
  let separator = '';
  for (let isDone = false; !isDone;) {
    isDone = steps.next().done === true;
    const isDue = rows.length >= (isDone ? 1 : ROWS_PER_PIECE);
    yield isDue ? separator + rows.splice(0).join(',') : undefined;
    if (isDue) separator = ',';
  }
  yield ']}';
}
