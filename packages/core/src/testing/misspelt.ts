import { quote } from '../base/checks';
import { METRIC_TYPES, type Metric, type MetricType } from '../model/metric';
import { liveEntries, nameOf } from '../table/entries';
import { warnOnce } from '../thread/warnings';

/** The most edits by which a name can differ from the one that was meant. */
const MAX_EDITS = 2;

/** The type of each key that the table has had, whatever resets there have been since. */
const seen = new Map(METRIC_TYPES.map((type) => [type, new Set<string>()]));

export function noteKeys(): void {
  for (const entry of liveEntries()) {
    const name = nameOf(entry);
    // A metric's name is how the ids of its series begin. Some entries are neither.
    if (!name?.startsWith('[')) continue;
    const [type, key] = JSON.parse(name.endsWith(']') ? name : `${name}]`) as [MetricType, string];
    seen.get(type)?.add(key);
  }
}

/** For a read that found no series of `key`. */
export function checkKey(type: MetricType, key: string): void {
  noteKeys();
  const has = (type: MetricType, key: string): boolean => seen.get(type)!.has(key);
  // These two are absent until something goes wrong.
  const isErrors = key.endsWith('.errors') && has('histogram', key.replace(/\.errors$/, ''));
  if (has(type, key) || key.startsWith('statman.') || (type === 'counter' && isErrors)) return;
  const otherType = METRIC_TYPES.find((other) => has(other, key));
  const meant = nearest(key, [...seen.get(type)!]);
  // Only a counter reads as a number that looks real.
  if (type !== 'counter' && !otherType && meant === undefined) return;
  warnOnce('STATMAN_UNKNOWN_KEY', `${type} ${key}`, () => {
    let fix = `correct the key, or declare it with ${type}()`;
    if (meant !== undefined) fix = `did you mean ${quote(meant)}?`;
    if (otherType) fix = `read it as the ${otherType} that it is`;
    return `there is no ${type} ${quote(key)}; ${fix}`;
  });
}

/** For a read that found `series` of its key, but none with its labels. */
export function checkLabelNames(series: readonly Metric[], names: readonly string[]): void {
  const known = [...new Set(series.flatMap(({ labels }) => Object.keys(labels)))];
  for (const name of names) {
    const meant = known.includes(name) ? undefined : nearest(name, known);
    if (meant === undefined) continue;
    const { key } = series[0]!;
    warnOnce('STATMAN_UNKNOWN_KEY', `${key} ${name}`, () => {
      return `${quote(key)} has no label ${quote(name)}; did you mean ${quote(meant)}?`;
    });
  }
}

/** One that differs by a slip, or only by a last part such as `.calls`. */
function nearest(name: string, known: readonly string[]): string | undefined {
  for (let edits = 0; edits <= Math.min(MAX_EDITS, name.length / 3); edits++) {
    const found = known.find((other) => isWithin(edits, name.toLowerCase(), other.toLowerCase()));
    if (found !== undefined) return found;
  }
  return known.find((other) => other.startsWith(`${name}.`));
}

function isWithin(edits: number, a: string, b: string): boolean {
  if (a === b || edits === 0) return a === b;
  let same = 0;
  while (a[same] === b[same]) same++;
  const skip = (inA: number, inB: number): boolean =>
    isWithin(edits - 1, a.slice(same + inA), b.slice(same + inB));
  return skip(1, 1) || skip(1, 0) || skip(0, 1);
}
