import { formatFigure, formatValue } from '../shared/units';
import { nameOf } from '../terminal/grid';
import { columns } from '../terminal/text';
import { judge, type Figure } from './judge';
import type { Operation } from './operations';

const FIGURES = ['rate', 'errors', 'median', 'p99'] as const;

export interface Pair {
  readonly a: Operation | undefined;
  readonly b: Operation | undefined;
  /** Missing if there were too few calls to tell. */
  readonly worse: readonly Figure[] | undefined;
}

/** Those that became worse by more than `limit` come first, and then those that took the most time. */
export function pairUp(before: Operation[], after: Operation[], limit: number): Pair[] {
  const hasServices = [before, after].some((all) => {
    return all.some(({ origin }) => origin.service !== all[0]!.origin.service);
  });
  const byId = (all: Operation[]) =>
    new Map(
      all.map((one) => {
        const { key, labels } = one.row.subject;
        const { service, unit } = one.origin;
        const id = [hasServices && service, key, unit, Object.entries(labels).sort()];
        return [JSON.stringify(id), one];
      }),
    );
  const [firsts, seconds] = [byId(before), byId(after)];
  const pairs = [...new Set([...firsts.keys(), ...seconds.keys()])].map((id) => {
    const [a, b] = [firsts.get(id), seconds.get(id)];
    return { a, b, worse: a && b && judge(a, b, limit) };
  });
  const rank = ({ worse }: Pair) => Number(!!worse?.length);
  const time = ({ a, b }: Pair) => Math.max(a?.times.sum ?? 0, b?.times.sum ?? 0);
  return pairs.sort((x, y) => rank(y) - rank(x) || time(y) - time(x));
}

export function comparisonLines(pairs: readonly Pair[]): string[] {
  const rows = pairs.map((pair) => {
    const { a, b } = pair;
    const calls = [a, b].map((one) => formatValue(one?.calls)).join(' -> ');
    const cells = FIGURES.map((figure) => changeOf(pair, figure));
    return [nameOf({ ...(b ?? a)!.row, hung: undefined }), calls, ...cells, verdictOf(pair)];
  });
  return columns([['METHOD OR ROUTE', 'CALLS', 'RATE', 'ERRORS', 'MEDIAN', 'P99', ''], ...rows]);
}

/** Such as `10 ms -> 15 ms (+50%)`. */
export function changeOf({ a, b }: Pair, figure: (typeof FIGURES)[number]): string {
  const [from, to] = [a, b].map((one) => (one ? formatFigure(one.row, figure) : formatValue(null)));
  const [before, after] = [a?.row[figure], b?.row[figure]];
  if (from === to) return from!;
  if (!before || !after) return `${from} -> ${to}`;
  const percent = Math.round(100 * (after / before - 1));
  return `${from} -> ${to} (${after < before ? '-' : '+'}${Math.abs(percent)}%)`;
}

function verdictOf({ a, b, worse }: Pair): string {
  if (!a || !b) return a ? 'gone' : 'new';
  if (!worse) return 'too few calls';
  return worse.length > 0 ? `WORSE: ${worse.join(', ')}` : '';
}
