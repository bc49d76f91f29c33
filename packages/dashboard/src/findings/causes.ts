import { isRequest, isServed } from '../reading/conventions';
import { guessSubject } from '../reading/sources';
import { RULE_NAMES, type RuleName } from '../shared/findings';
import type { Clue } from './clue';
import type { Inquiry } from './inquiry';

/** A cause comes before what it can explain. */
const BY_CAUSE = [
  'pool',
  'saturated',
  'stall',
  'hung',
  'errors',
  'slower',
  'queue',
  'heap',
  'silent',
];
/** The sizes of one fault, seen at a call and at its caller, differ by no more than this share. */
const ALIKE = 0.2;
/** In ms. A saturated thread is slow to give connections back, and its pools fill within this time. */
const POOL_FILLS = 30_000;

export interface Fault extends Clue {
  readonly rule: RuleName;
  readonly symptoms: Fault[];
}

/** Of one service: the faults that no other explains, each with those that it does. */
export function causesOf(faults: readonly Fault[], inquiry: Inquiry): Fault[] {
  /** Routes call methods, which call databases and other servers. */
  const depthOf = ({ source = '' }: Fault): number => {
    const subject = inquiry.operations.get(source)?.subject ?? guessSubject(source);
    return isServed(subject) ? 0 : isRequest(subject) ? 2 : 1;
  };

  function explains(cause: Fault, symptom: Fault): boolean {
    const slack = inquiry.slackAt(Math.min(cause.start, symptom.start));
    if (symptom.start > cause.end + slack || symptom.end < cause.start - slack) return false;
    const named = [cause.source, ...(cause.segments ?? [])];
    const isLinked = [symptom.source, ...(symptom.segments ?? [])].some((source) => {
      return source !== undefined && named.includes(source);
    });
    // Only calls that hang know of a start before the first step.
    const startOf = ({ start }: Fault) => Math.max(start, inquiry.steps[0]!.start);
    const beganLater = startOf(symptom) >= startOf(cause) - slack;
    const beganTogether = beganLater && startOf(symptom) <= startOf(cause) + slack;
    const isWait = ['hung', 'slower', 'queue'].includes(symptom.rule);
    switch (cause.rule) {
      case 'pool':
        if (symptom.rule === 'errors' && !isLinked) return beganLater && isAlike(cause, symptom);
        // A route whose time went elsewhere has another cause.
        return isLinked || (isWait && beganLater && !symptom.segments?.length);
      case 'saturated':
      case 'stall':
        if (symptom.rule === 'pool') {
          const isSoon = beganLater && startOf(symptom) <= startOf(cause) + slack + POOL_FILLS;
          return isSoon && symptom.nodes!.every((node) => cause.nodes?.includes(node));
        }
        return symptom.rule === 'stall' ? beganLater : isWait && beganTogether;
      case 'hung':
      case 'errors':
      case 'slower': {
        if (symptom.rule === 'queue') return cause.rule !== 'errors' && beganTogether;
        if (symptom.rule !== cause.rule) return isLinked && isWait && beganLater;
        if (isLinked && cause.rule === 'slower') return true;
        const [inner, outer] = [depthOf(cause), depthOf(symptom)];
        const mayCall = inner > outer || (inner === 1 && outer === 1 && isWait);
        return mayCall && beganTogether && isAlike(cause, symptom);
      }
      default:
        return false;
    }
  }

  const pools = faults.filter(({ rule }) => rule === 'pool');
  const rankOf = (fault: Fault): number =>
    fault.rule === 'saturated' && pools.some((pool) => explains(fault, pool))
      ? -1
      : BY_CAUSE.indexOf(fault.rule);

  // A route that names its slow segment says more than the segment does.
  const sorted = faults.toSorted(
    (a, b) =>
      rankOf(a) - rankOf(b) ||
      Number(!a.segments?.length) - Number(!b.segments?.length) ||
      depthOf(b) - depthOf(a) ||
      (depthOf(a) > 0 ? (a.callTime ?? 0) - (b.callTime ?? 0) : 0) ||
      b.size - a.size,
  );
  const roots = new Map<Fault, Fault>();
  for (const fault of sorted) {
    const cause = [...roots.keys()].find((earlier) => explains(earlier, fault));
    const root = cause && roots.get(cause);
    root?.symptoms.push(fault);
    roots.set(fault, root ?? fault);
  }
  return [...new Set(roots.values())];
}

function isAlike(a: Clue, b: Clue): boolean {
  return Math.abs(a.size - b.size) <= ALIKE * Math.max(a.size, b.size);
}

/** Worst first. */
export function byHarm(a: Fault, b: Fault): number {
  return RULE_NAMES.indexOf(a.rule) - RULE_NAMES.indexOf(b.rule) || b.size - a.size;
}
