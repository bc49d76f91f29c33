import type { Run } from '@statman/aggregator/internal';
import type { Mark } from '../shared/updates';
import type { Reader, Scope } from './reader';

/** In ms: for how long a process may outlive the start of the one that takes its place. */
const HANDOVER = 60_000;
/** Marks of one kind that are closer than this share of the time shown become one. */
const NEAR = 1 / 60;
const MAX_MARKS = 60;

/** The restarts and new versions in the scope, oldest first. */
export function readMarks(reader: Reader, scope: Scope): Mark[] {
  const { from, to } = reader.covered(scope);
  const runs = reader.runs().filter(({ node }) => (scope.node ?? node) === node);
  const found = reader
    .services()
    .flatMap((name) => marksOf(runs.filter(({ service = '' }) => service === name)))
    .filter(({ time }) => time >= from && time <= to)
    .sort((a, b) => a.time - b.time);
  const marks: Mark[] = [];
  for (const mark of found) {
    const last = marks.at(-1);
    const isAlike = last && (mark.version ?? last.version) === last.version;
    if (!isAlike || mark.time - last.time > NEAR * (to - from)) marks.push(mark);
  }
  return marks.slice(-MAX_MARKS);
}

/**
 * Of one service's runs, in the order that they began. A node's name may change with its process's
 * id, so a restart is any run that takes over from another.
 */
function marksOf(runs: readonly Run[]): Mark[] {
  const ended = runs.filter(({ isLive }) => !isLive).sort((a, b) => a.lastHeard - b.lastHeard);
  /** When each version was last heard, in the runs so far. */
  const heard = new Map<string | undefined, number>();
  const marks: Mark[] = [];
  let latest: Run | undefined;
  for (const run of runs) {
    const { started: time, version } = run;
    const lastHeard = heard.get(version) ?? -Infinity;
    heard.set(version, Math.max(lastHeard, run.lastHeard));
    // One that was running before it was first heard began at an unknown time.
    if (latest && run.isWhole) {
      const isRestart = ended[0] !== undefined && takesOver(run, ended[0]);
      if (isRestart) ended.shift();
      const isNew = version !== undefined && version !== latest.version && lastHeard < time;
      if (isNew) marks.push({ time, version });
      else if (isRestart) marks.push({ time });
    }
    latest = run;
  }
  return marks;
}

/** Processes that begin together and end together, as those of a cluster do, replace nothing. */
function takesOver(run: Run, ended: Run): boolean {
  const overlap = ended.lastHeard - run.started;
  const apart = Math.min(run.started - ended.started, run.lastHeard - ended.lastHeard);
  return apart > 0 && overlap < Math.min(HANDOVER, apart);
}
