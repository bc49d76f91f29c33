import type { WindowRow } from '@statman/aggregator';
import { quantile, type BinnedTable } from '@statman/core';
import { DEFAULT_SCALE, emptyTable, isLevel, mergeAll } from '@statman/core/internal/reading';
import type { Figures, Reading } from '../shared/updates';
import { POOL_WAITS } from './calls';
import { isFailedRequest, isRequest } from './conventions';

/** So many distributions are merged at a time. */
const MERGE_EVERY = 64;

/** Adds up rows: the statuses of a route, the series of a metric, or the methods of a service. */
export class Tally {
  /** Per second: calls or observations, or what counters added. */
  rate = 0;
  /** The same, in all. */
  count = 0;
  /** `null` where failures are not recorded. */
  failures: Reading = null;
  /** The sum of gauges and up-down counters. */
  level: Reading = null;
  private tables: BinnedTable[] | undefined;

  /** With a `unit`, a histogram in another one adds to the counts but not to the distribution. */
  constructor(private readonly unit?: string) {}

  /** `isErrors`: it is a row of a method's `.errors` counter. */
  add(row: WindowRow, isErrors = false): this {
    if (isErrors) return row.type === 'counter' ? this.addFailures(row.value) : this;
    if (row.type === 'histogram') {
      const { count } = row.value;
      this.tables ??= [];
      const isInUnit = this.unit === undefined || this.unit === (row.unit ?? this.unit);
      if (count > 0 && isInUnit && this.tables.push(row.value) > MERGE_EVERY)
        this.tables = [this.table];
      this.count += count;
      // A pool's waits do not say which of them failed.
      if (isRequest(row) && row.key !== POOL_WAITS)
        this.addFailures(isFailedRequest(row) ? count : 0);
    } else if (isLevel(row)) {
      this.level = (this.level ?? 0) + row.value;
    } else {
      this.count += row.value;
    }
    this.rate += row.rate;
    return this;
  }

  /** Everything that its histograms saw. */
  get table(): BinnedTable {
    if (!this.tables?.length) return emptyTable(DEFAULT_SCALE);
    if (this.tables.length > 1) this.tables = [mergeAll(this.tables)];
    return this.tables[0]!;
  }

  get errors(): Reading {
    return errorFraction(this.failures, this.count);
  }

  quantile(q: number): Reading {
    const { table } = this;
    return table.count === 0 ? null : quantile(table, q);
  }

  figures(): Figures {
    const { level: value, errors } = this;
    const [median, p99] = [this.quantile(0.5), this.quantile(0.99)];
    if (value !== null) return { rate: null, errors, median, p99, total: null, value };
    const total = this.tables ? this.table.sum : this.count;
    return { rate: this.rate, errors, median, p99, total, value };
  }

  private addFailures(count: number): this {
    this.failures = (this.failures ?? 0) + count;
    return this;
  }
}

/** A call and its failure can fall in neighbouring reports, so failures can outnumber calls. */
export function errorFraction(failures: Reading, calls: number): Reading {
  return failures === null || calls === 0 ? null : Math.min(1, failures / calls);
}
