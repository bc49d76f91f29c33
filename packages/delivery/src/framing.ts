import { quote } from '@statman/core/internal';
import { describeSeries, variantId, type Descriptor } from '@statman/core/internal/reading';
import { MAX_SCALE, DistributionBuffer, type Steps } from '@statman/core/internal/reading';
import { FormatError, checkBucketIndex, checkExemplars } from '@statman/core/internal/reading';
import { checkExplicit, FrameWriter, IS_REMOVED } from '@statman/core/internal/reading';
import type { FramedReport } from '@statman/core/internal/reading';
import type { BinnedTable, Buckets, Metric, SeriesName, Report } from '@statman/core';

// Checks a report that came as objects, and turns it into a frame.

interface Row {
  readonly descriptor: Descriptor;
  change?: Metric['value'];
  level?: number;
  flags?: number;
}

/** Keeps none of the report's objects. Throws a `FormatError` for buckets that have no encoding. */
export function* framing(report: Report): Steps<FramedReport> {
  const rows: Row[] = [];
  const byVariant = new Map<string, Row>();
  const addRow = (name: SeriesName): Row => {
    const row = { descriptor: describeSeries(name, name.labels) };
    rows.push(row);
    return row;
  };
  for (const metric of report.metrics) {
    const row = addRow(metric);
    row.change = metric.value;
    if (report.levels.length > 0) byVariant.set(variantId(row.descriptor), row);
    yield;
  }
  for (const level of report.levels) {
    const row = byVariant.get(variantId(level));
    (row && row.level === undefined ? row : addRow(level)).level = level.value;
    yield;
  }
  // In the row of its last change, so that no division of the report can part the two.
  const nameOf = ({ id, service = '' }: Descriptor): string => id + service;
  const byName = new Map(
    report.removed.length > 0 ? rows.map((r) => [nameOf(r.descriptor), r]) : [],
  );
  for (const name of report.removed)
    (byName.get(nameOf(describeSeries(name, name.labels))) ?? addRow(name)).flags = IS_REMOVED;

  const writer = new FrameWriter();
  const buffer = new DistributionBuffer();
  for (const { descriptor, change, level, flags } of rows) {
    writer.add(
      descriptor,
      typeof change === 'object' ? load(buffer, change) : change,
      level,
      flags,
    );
    yield;
  }
  const { node, service, version, run, sequence, start, end, interval } = report;
  return { node, service, version, run, sequence, start, end, interval, frame: writer.finish() };
}

/** The count is taken from the buckets, as a reader of the bytes will take it. */
function load(buffer: DistributionBuffer, table: BinnedTable): DistributionBuffer {
  const { scale, zero, positive, negative } = table;
  let total = checkWhole('a count', zero, 0);
  checkWhole('a scale', scale, 0, MAX_SCALE);
  for (const buckets of [positive, negative] as (Buckets | null)[]) {
    if (!Array.isArray(buckets?.indexes) || !Array.isArray(buckets.counts)) {
      throw new FormatError(`buckets cannot be ${quote(buckets)}`);
    }
    let lowest = -Infinity;
    for (let i = 0; i < buckets.indexes.length; i++) {
      lowest =
        1 + checkBucketIndex(checkWhole('a bucket index', buckets.indexes[i], lowest), scale);
      total += checkWhole('a count', buckets.counts[i], 1);
    }
  }
  if (table.explicit !== undefined) checkExplicit(table.explicit, total);
  if (table.exemplars !== undefined) checkExemplars(table.exemplars);
  buffer.load(table).count = total;
  return buffer;
}

function checkWhole(what: string, value: unknown, min: number, max = Infinity): number {
  if (Number.isSafeInteger(value) && Number(value) >= min && Number(value) <= max) {
    return Number(value);
  }
  throw new FormatError(`${what} cannot be ${quote(value)}`);
}
