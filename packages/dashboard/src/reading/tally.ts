import type { WindowRow } from '@statman/aggregator';
import { merge, quantile, type BinnedTable } from '@statman/core';
import { DEFAULT_SCALE, emptyTable } from '@statman/core/internal';
import type { Figures, Reading } from '../shared/frames';
import { isFailedRequest, isLevel, isRequest } from './conventions';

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
  /** Entry i is the merge of 2^i tables, so that a large one is not rewritten for each small one. */
  private tables: (BinnedTable | undefined)[] = [];

  add(row: WindowRow): this {
    if (row.type === 'histogram') {
      const { count } = row.value;
      this.addTable(row.value);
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
    const parts = this.tables.filter((part) => part !== undefined);
    if (parts.length === 0) return emptyTable(DEFAULT_SCALE);
    this.tables = [parts.reduce((a, b) => merge(a, b))];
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
    const total = this.tables.length > 0 ? this.table.sum : this.count;
    return { rate: this.rate, errors, median, p99, total, value };
  }

  private addFailures(count: number): void {
    this.failures = (this.failures ?? 0) + count;
  }

  private addTable(table: BinnedTable): void {
    if (table.count === 0) return;
    let size = 0;
    for (let other = this.tables[0]; other; other = this.tables[++size]) {
      table = merge(other, table);
      this.tables[size] = undefined;
    }
    this.tables[size] = table;
  }
}

/** A call and its failure can fall in neighbouring reports, so failures can outnumber calls. */
export function errorFraction(failures: Reading, calls: number): Reading {
  return failures === null || calls === 0 ? null : Math.min(1, failures / calls);
}
