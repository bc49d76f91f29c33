import type { Steps } from '@statman/core/internal/reading';
import { isRequest, methodName } from '../../reading/conventions';
import { readErrorKinds, type ErrorKind } from '../../reading/error-kinds';
import { spellLabel } from '../../shared/aliases';
import { formatPercent, formatValue } from '../../shared/units';
import { BEYOND_CHANCE, riseOf, type Share } from '../chance';
import { periodOf, secondsOf, type Clue } from '../clue';
import type { Course, Inquiry } from '../inquiry';
import { within } from '../operations';

const LEAST_ERRORS = 5;
/** So many errors at so high a share need not have risen. Methods also throw by design. */
const STEADY = { errors: 10, ofRequests: 0.1, ofMethods: 0.5 };
const MOST_KINDS = 100;
const MOST_SERIES = 1000;
const MESSAGE_LENGTH = 100;

/** Kinds of error that are new, have risen, or are very frequent. */
export function* risingErrors(inquiry: Inquiry): Steps<Clue[]> {
  const kinds = (yield* readErrorKinds(inquiry.reader, inquiry.scope))
    .filter(({ count, isEcho }) => count >= LEAST_ERRORS && !isEcho)
    .slice(0, MOST_KINDS);
  const operations = new Set(kinds.flatMap(({ source }) => inquiry.operations.get(source) ?? []));
  const calls = yield* inquiry.calls(within(operations, MOST_SERIES));
  const kindOf = new Map(kinds.flatMap((kind) => kind.series.map((one) => [one, kind] as const)));
  const errors = yield* inquiry.courses([...kindOf.keys()], (_row, one) => kindOf.get(one)!);
  const clues: Clue[] = [];
  for (const [kind, course] of errors) {
    const clue = clueOf(inquiry, kind, course, calls.get(kind.source));
    if (clue) clues.push(clue);
    yield;
  }
  return clues;
}

function clueOf(inquiry: Inquiry, kind: ErrorKind, errors: Course, calls?: Course) {
  const { steps } = inquiry;
  const countsOf = ({ points }: Course) => new Map(points.map((at) => [at.start, at.tally.count]));
  const [failed, made] = [countsOf(errors), calls && countsOf(calls)];
  // Before each step. Where calls are not known, seconds stand in for them.
  const totals: Share[] = [[0, 0]];
  for (const step of steps) {
    const [hits, trials] = totals.at(-1)!;
    const more = failed.get(step.start) ?? 0;
    const tried = made ? Math.max(more, made.get(step.start) ?? 0) : secondsOf(step);
    totals.push([hits + more, trials + tried]);
  }
  const between = (i: number, j: number): Share => {
    return [totals[j]![0] - totals[i]![0], totals[j]![1] - totals[i]![1]];
  };
  const failing = [...steps.keys()].filter((i) => failed.get(steps[i]!.start));
  const recent = failing.filter((i) => inquiry.isInWindow(steps[i]!));
  if (recent.length === 0) return undefined;

  let [first, last, best] = [recent[0]!, recent.at(-1)!, 0];
  for (const i of failing) {
    for (const j of recent) {
      const during = between(i, j + 1);
      const rise = j >= i && during[0] >= LEAST_ERRORS ? riseOf(totals[i]!, during) : 0;
      if (rise > Math.max(best, BEYOND_CHANCE)) [first, last, best] = [i, j, rise];
    }
  }
  if (best === 0) {
    const edge = steps.findIndex((step) => inquiry.isInWindow(step));
    const [count, trials] = between(edge, steps.length);
    const failsRequests = [kind, ...kind.passedTo].some(({ source }) => {
      const subject = inquiry.operations.get(source)?.subject;
      return subject && isRequest(subject);
    });
    const least = failsRequests ? STEADY.ofRequests : STEADY.ofMethods;
    if (!made || count < STEADY.errors || count < least * trials) return undefined;
    first = failing[0]!;
  }

  const [count, trials] = between(first, last + 1);
  // The step before may have the first few of them.
  const [countBefore, trialsBefore] = totals[first - 1]?.[1] ? totals[first - 1]! : totals[first]!;
  const level = (hits: number, all: number) => {
    return made ? formatPercent(hits / all) : `${formatValue(hits / all)} a second`;
  };
  const before =
    countBefore > 0 ? `, up from ${level(countBefore, trialsBefore)}` : ', up from none';
  const { source, type } = kind;
  const route = [...kind.passedTo].find((other) => other.source.includes(' /'));
  const summary = [
    `${methodName(source)}${route ? `, called by ${route.source},` : ''} failed`,
    ` ${formatValue(count)} times with ${type}${inquiry.showsSamples ? messageOf(kind) : ''}: `,
    `${level(count, trials)}${made ? ' of its calls' : ''}${best > 0 ? before : ''}`,
  ].join('');
  const evidence = { view: 'error', label: Object.entries({ source, type }).map(spellLabel) };
  return { ...periodOf(steps.slice(first, last + 1)), summary, evidence, source, size: count };
}

function messageOf(kind: ErrorKind): string {
  const [line = ''] = kind.samples(1)[0]?.message.split('\n', 1) ?? [];
  const characters = Array.from(line);
  const cut = characters.slice(0, MESSAGE_LENGTH).join('');
  return line && ` (“${cut}${characters.length > MESSAGE_LENGTH ? '…' : ''}”)`;
}
