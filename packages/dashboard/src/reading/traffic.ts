import type { MergedRow, WindowRow } from '@statman/aggregator';
import type { Series } from '@statman/aggregator/internal';
import { isFailedRequest, isRequest } from './conventions';
import type { Selection } from './history';
import { Tally } from './tally';

/** The calls that a view is about: their figures over the window, and the series to chart. */
export class Traffic {
  isEmpty = true;
  /** The series of one kind add to a tally in the same way, so a chart can read each as one row. */
  private readonly kinds: Record<'timed' | 'failed' | 'counted' | 'errors', Series[]> = {
    timed: [],
    failed: [],
    counted: [],
    errors: [],
  };
  /** Histograms in a unit other than the tally's. */
  private readonly strays: Series[] = [];
  readonly tally: Tally;

  constructor(private readonly unit?: string) {
    this.tally = new Tally(unit);
  }

  /** All but the `.errors` counters, in ascending order of number. */
  get calls(): Series[] {
    const { timed, failed, counted } = this.kinds;
    return [...timed, ...failed, ...counted, ...this.strays].sort((a, b) => a.number - b.number);
  }

  get selections(): Selection[] {
    const summed = Object.values(this.kinds).map((series) => ({ series, isSummed: true }));
    return [...summed, { series: this.strays }];
  }

  /** Adds a row of one of its selections to a tally. */
  readonly addTo = (tally: Tally, row: WindowRow, first: Series): void => {
    tally.add(row, first === this.kinds.errors[0]);
  };

  /** Rows of one kind come in ascending order of number. */
  include(row: MergedRow, series: Series | undefined, isErrors = false): void {
    this.isEmpty = false;
    this.tally.add(row, isErrors);
    const timed = isRequest(row) && isFailedRequest(row) ? 'failed' : 'timed';
    const counted = isErrors ? 'errors' : 'counted';
    const isStray = this.unit !== undefined && this.unit !== (row.unit ?? this.unit);
    const kind = this.kinds[row.type === 'histogram' ? timed : counted];
    if (series) (isStray ? this.strays : kind).push(series);
  }
}
