import type { WindowRow } from '@statman/aggregator';
import { quantile, type BinnedTable } from '@statman/core';
import { isLevel } from '@statman/core/internal';
import type { Figures, Reading } from '../shared/frames';
import { isFailedRequest, isRequest } from './conventions';
import { TableSum } from './table-sum';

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
  private tables: TableSum | undefined;

  add(row: WindowRow): this {
    if (row.type === 'histogram') {
      const { count } = row.value;
      (this.tables ??= new TableSum()).add(row.value);
      this.count += count;
      if (isRequest(row)) this.addFailures(isFailedRequest(row.labels) ? count : 0);
    } else if (isLevel(row)) {
      this.level = (this.level ?? 0) + row.value;
    } else {
      this.count += row.value;
    }
    this.rate += row.rate;
    return this;
  }

  /** Adds a row of a method's `.errors` counter. */
  addErrors(row: WindowRow): void {
    if (row.type === 'counter') this.addFailures(row.value);
  }

  /** Everything that its histograms saw. */
  get table(): BinnedTable {
    return (this.tables ?? new TableSum()).table;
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

  private addFailures(count: number): void {
    this.failures = (this.failures ?? 0) + count;
  }
}

/** A call and its failure can fall in neighbouring reports, so failures can outnumber calls. */
export function errorFraction(failures: Reading, calls: number): Reading {
  return failures === null || calls === 0 ? null : Math.min(1, failures / calls);
}
