import type { DistributionBuffer } from './distribution-buffer';
import type { BinnedTable } from './table';

/** A distribution is good only until its buffer is next used. */
export type Amount = number | DistributionBuffer;

export function toValue(amount: Amount): number | BinnedTable {
  return typeof amount === 'number' ? amount : amount.toTable();
}
