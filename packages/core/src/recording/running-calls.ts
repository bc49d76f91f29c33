import { quote } from '../base/checks';
import { DEFAULT_MAX_SERIES, LIMITS, OVERFLOW } from '../base/limits';
import * as L from '../memory/layout';
import { f64, i32 } from '../memory/memory';
import { openCohort } from '../table/cohorts';
import { processTime } from '../thread/clock';
import { warnOnce } from '../thread/warnings';

// No list of calls is kept. Those that begin close together join one cohort, which has only their
// number and the time at which the last began. So an age may be a little low, but is never high.

/** In ms: how long a cohort takes new calls. */
const COHORT_SPAN = 100;
/** For one source on one thread. Beyond it, cohorts of nearly the same age are merged. */
const MAX_COHORTS = 256;

export class Cohort {
  /** It takes the calls that begin from `from` to before `until`, in `now`. */
  from = Infinity;
  until = -Infinity;
  /** Has this cohort's calls, once it has given up its place. */
  private heir: Cohort | undefined;

  /** `at` is its place in the table, or 0 for none. */
  constructor(public at: number) {}

  get calls(): number {
    return i32[this.at + L.COHORT_CALLS]!;
  }

  get latest(): number {
    return f64[(this.at >> 1) + L.COHORT_LATEST_F64]!;
  }

  /** Call once, when the call ends. */
  leave(): void {
    if (this.at !== 0) i32[this.at + L.COHORT_CALLS]! -= 1;
    else this.heir?.leave();
  }

  takes(startedAt: number): boolean {
    return startedAt >= this.from && startedAt < this.until;
  }

  add(calls: number, latest: number): void {
    if (latest > this.latest) f64[(this.at >> 1) + L.COHORT_LATEST_F64] = latest;
    i32[this.at + L.COHORT_CALLS]! += calls;
  }

  /** For an empty cohort. */
  restart(startedAt: number): this {
    this.from = startedAt;
    this.until = startedAt + COHORT_SPAN;
    f64[(this.at >> 1) + L.COHORT_LATEST_F64] = processTime(startedAt);
    return this;
  }

  /** Passes its calls to `heir`, or forgets them, and gives an empty cohort in its place. */
  retire(heir?: Cohort): Cohort {
    const { at, calls, latest } = this;
    i32[at + L.COHORT_CALLS] = 0;
    heir?.add(calls, latest);
    this.heir = heir;
    this.at = 0;
    this.until = -Infinity;
    return new Cohort(at);
  }
}

const NOWHERE = /* @__PURE__ */ new Cohort(0);

/** This thread's running calls of one source. */
export class RunningCalls {
  private current = NOWHERE;
  private cohorts: Cohort[] = [];
  private first: number | undefined;
  private resets = i32[L.RESETS]!;

  constructor(private readonly source: string) {}

  /** Adds a call. `startedAt` is a reading of `now`, which may be long past. Never throws. */
  enter(startedAt: number): Cohort {
    if (this.resets !== i32[L.RESETS]) this.forget();
    if (!this.current.takes(startedAt)) {
      this.current = this.cohortFor(startedAt);
      if (this.current === NOWHERE) return NOWHERE;
    }
    this.current.add(1, processTime(startedAt));
    return this.current;
  }

  private cohortFor(startedAt: number): Cohort {
    let empty;
    for (const cohort of this.cohorts) {
      if (cohort.calls === 0) empty ??= cohort;
      else if (cohort.takes(startedAt)) return cohort;
    }
    empty ??= this.open() ?? this.mergeNearest();
    if (empty) return empty.restart(startedAt);
    warnOnce('STATMAN_FULL', 'running', () => {
      return `the table is full, so calls of ${quote(this.source)} may hang unseen (see STATMAN_MEMORY_MB)`;
    });
    return NOWHERE;
  }

  private open(): Cohort | undefined {
    const at = this.cohorts.length < MAX_COHORTS ? openCohort(this.source, this.first) : 0;
    if (at === 0) return undefined;
    this.first ??= at;
    this.cohorts.push(new Cohort(at));
    return this.cohorts.at(-1);
  }

  /** Frees a cohort, at the least cost to an age as a share of that age. The oldest stays exact. */
  private mergeNearest(): Cohort | undefined {
    if (this.cohorts.length < MAX_COHORTS) return undefined;
    const cohorts = this.cohorts.sort((a, b) => a.from - b.from);
    const time = cohorts.at(-1)!.until;
    const loss = (i: number): number =>
      (cohorts[i + 1]!.until - cohorts[i]!.from) / (time - cohorts[i]!.from);
    let best = 1;
    for (let i = 2; i < cohorts.length - 1; i++) if (loss(i) < loss(best)) best = i;
    const [earlier, later] = [cohorts[best]!, cohorts[best + 1]!];
    earlier.until = Math.max(earlier.until, later.until);
    return (cohorts[best + 1] = later.retire(earlier));
  }

  /** After a test's `reset`, which has hidden the calls from readers. */
  private forget(): void {
    this.cohorts = this.cohorts.map((cohort) => cohort.retire());
    this.resets = i32[L.RESETS]!;
    if (this.first) i32[this.first + L.COHORT_RESETS] = this.resets;
  }
}

const bySource = /* @__PURE__ */ new Map<string, RunningCalls>();

/** The running calls of a method's key or a route. Sources past the limits share one. */
export function runningCalls(source: string): RunningCalls {
  let calls = bySource.get(source);
  if (calls) return calls;
  const fits = bySource.size < DEFAULT_MAX_SERIES && source.length <= LIMITS.labelValueLength;
  if (!fits && source !== OVERFLOW) return runningCalls(OVERFLOW);
  bySource.set(source, (calls = new RunningCalls(source)));
  return calls;
}
