import type { WindowRow } from '@statman/aggregator';
import { frequencyTable, summarize } from '@statman/core';
import type { Reader } from '../reading/reader';
import type { RowQuery } from './parameters';

/** An idle histogram keeps every field, so that all its rows have one shape. */
const NO_SUMMARY = {
  ...Object.fromEntries(Object.keys(summarize(frequencyTable([[0, 1]]))!).map((name) => [name, null])),
  observations: 0,
  sum: 0,
  sum2: 0,
};

export function summaryRow(row: WindowRow): object {
  if (row.type !== 'histogram') return row;
  const { value, ...rest } = row;
  return { ...rest, ...(summarize(value) ?? NO_SUMMARY) };
}

/** The pieces of `{ window, metrics }`, on one line. */
export async function* rowsJson(
  reader: Reader,
  { window, isMerged, filter }: RowQuery,
  toJson: (row: WindowRow) => object,
): AsyncGenerator<string> {
  yield `{"window":${window},"metrics":[`;
  let separator = '';
  for await (const rows of isMerged ? reader.merged(window, filter) : reader.byNode(window, filter)) {
    if (rows.length === 0) continue;
    yield separator + JSON.stringify(rows.map(toJson)).slice(1, -1);
    separator = ',';
  }
  yield ']}';
}
