import { quote } from '../base/checks';
import { processTime } from '../thread/clock';
import type { LabelValues } from '../model/metric';
import type { Shortage } from '../table/registration';
import { isLive, recordOf } from '../table/entries';
import { expireSeries } from '../table/expiry';
import { freeMemory } from '../table/housekeeping';
import * as L from '../memory/layout';
import { f64, i32 } from '../memory/memory';
import { drop } from '../thread/warnings';
import type { HandleFamily } from './family';
import { removeById } from './removal';

/**
 * A handle: this thread's way to one series. A recording method writes straight to the cell while
 * `epoch` equals the table's. Anything that could make this wrong (a removal, a new declaration,
 * switching off) raises the table's epoch, and the next call goes through `writable`.
 */
export abstract class Series {
  protected epoch = L.STALE;
  /** The series' entry in the directory; 0 until bound. */
  seat = 0;
  state = 0;
  /** The epoch at which the table last had no place for this series. */
  private refusedAt = L.STALE;
  private refusal: Shortage | undefined;
  private overflow: this | undefined;

  constructor(
    readonly family: HandleFamily<Series>,
    readonly id: string,
  ) {}

  with(labels: LabelValues): Series {
    return this.family.with(labels);
  }

  remove(labels?: LabelValues): void {
    if (this === this.family.plain && this.family.hasLabels) this.family.remove(labels ?? {});
    else removeById(this.id);
  }

  /** Makes the series exist, so that it reads 0 before its first use. */
  open(): void {
    if (i32[L.EPOCH] !== this.epoch && !this.isBound()) this.writable();
  }

  isWorthKeeping(): boolean {
    return this.isBound();
  }

  protected isBound(): boolean {
    return this.seat !== 0 && isLive(this);
  }

  /** Starts to write to `cell`, which may hold values already. */
  protected abstract attach(cell: number): void;

  /** The handle to write to: this one or an overflow series. None if recording is off or impossible. */
  protected writable(): this | undefined {
    // Read first: a change after the checks below then shows at the next call.
    const epoch = i32[L.EPOCH]!;
    if (epoch === this.epoch) return this;
    if (i32[L.DISABLED] !== 0) return undefined;
    if (this.isBound()) this.family.refresh();
    else if (!this.findPlace(epoch)) return this.overflow?.writable();

    const { expireAfter } = this.family.declaration;
    if (expireAfter === undefined) this.epoch = epoch;
    else f64[(recordOf(this) >> 1) + L.SERIES_EXPIRES_AT_F64] = processTime() + expireAfter;
    return this;
  }

  /** As `writable`, for a caller with a value in hand: one that has nowhere to go is counted. */
  protected target(): this | undefined {
    const target = this.writable();
    if (!target) this.dropForLackOfMemory();
    return target;
  }

  protected dropForLackOfMemory(): void {
    // Every call comes here while recording is off, and must not make a closure.
    if (i32[L.DISABLED] !== 0) return;
    drop('STATMAN_FULL', '', () => {
      return `the table is full, so a value for ${quote(this.family.key)} was lost (see STATMAN_MEMORY_MB)`;
    });
  }

  protected dropBadValue(value: unknown, wanted = 'numbers from -1e100 to 1e100'): void {
    const { type, key } = this.family;
    drop('STATMAN_BAD_VALUE', key, () => {
      // Other clients take the labels first.
      const hint =
        typeof value === 'object' && value !== null
          ? ' (labels go after the value, or in with())'
          : '';
      return `the ${type} ${quote(key)} takes ${wanted}, and was given ${quote(value)}${hint}`;
    });
  }

  private findPlace(epoch: number): boolean {
    if (epoch !== this.refusedAt && this.bind()) return true;
    const hasMadeRoom = this.refusal === 'memory' ? freeMemory() : expireSeries();
    if (hasMadeRoom && this.bind()) return true;
    if (epoch !== this.refusedAt) {
      this.refusedAt = epoch;
      this.overflow = this.family.overflowFor(this, this.refusal!) as this | undefined;
    }
    return false;
  }

  private bind(): boolean {
    const binding = this.family.bind(this);
    if (typeof binding === 'string') {
      this.refusal = binding;
      return false;
    }
    this.seat = binding.series.seat;
    this.state = binding.series.state;
    this.attach(binding.cell);
    return true;
  }
}
