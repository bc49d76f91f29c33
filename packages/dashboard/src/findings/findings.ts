import type { Steps } from '@statman/core/internal/reading';
import { Reader, scopeId, type Scope } from '../reading/reader';
import { withChanges } from '../shared/addresses';
import { NO_SERVICE, spell, spellService } from '../shared/aliases';
import { RULE_NAMES, whenText, type Finding, type RuleName } from '../shared/findings';
import { readListing } from '../views/list';
import type { ViewSettings } from '../views/view';
import { byHarm, causesOf, type Fault } from './causes';
import type { Rule } from './clue';
import { Inquiry, stepsOf } from './inquiry';
import { operationsOf } from './operations';
import { risingErrors } from './rules/errors';
import { growingHeaps } from './rules/heap';
import { hungCalls } from './rules/hung';
import { exhaustedPools } from './rules/pool';
import { growingQueues } from './rules/queue';
import { saturatedThreads } from './rules/saturated';
import { silentNodes } from './rules/silent';
import { slowerCalls } from './rules/slower';
import { stalls } from './rules/stall';

/** docs/reference/findings.md gives the thresholds of each. */
const RULES: Record<RuleName, Rule> = {
  silent: silentNodes,
  pool: exhaustedPools,
  errors: risingErrors,
  hung: hungCalls,
  saturated: saturatedThreads,
  stall: stalls,
  slower: slowerCalls,
  heap: growingHeaps,
  queue: growingQueues,
};

/** What needs attention in a scope: first what still goes on, and of that the worst. */
export function readFindings(reader: Reader, scope: Scope, settings: ViewSettings) {
  return reader.once(`findings ${scopeId(scope)}`, function* (): Steps<Finding[]> {
    const spans = stepsOf(reader, scope);
    if (spans.length === 0) return [];
    const { items } = yield* readListing(reader, scope);
    const services = reader.services();
    const found: { fault: Fault; finding: Finding }[] = [];
    for (const service of services) {
      const own = services.length > 1 ? reader.within(service) : reader;
      const operations = yield* operationsOf(items, service);
      const inquiry = new Inquiry(own, scope, spans, operations, settings.showsSamples);
      const faults: Fault[] = [];
      for (const rule of RULE_NAMES) {
        for (const clue of yield* RULES[rule](inquiry))
          faults.push({ ...clue, rule, symptoms: [] });
      }
      for (const fault of causesOf(faults, inquiry)) {
        found.push({ fault, finding: findingOf(fault, inquiry, service, services.length > 1) });
      }
    }
    const isOver = ({ end }: Finding) => Number(end !== undefined);
    found.sort((a, b) => isOver(a.finding) - isOver(b.finding) || byHarm(a.fault, b.fault));
    return found.map(({ finding }) => finding);
  });
}

/** Whether any node of the scope has reported within it. Without that, no findings is no good news. */
export function hasReports(reader: Reader, scope: Scope): boolean {
  const { from } = reader.covered(scope);
  return reader.nodes(scope).some(({ node, lastHeard, stale }) => {
    return (scope.node ?? node) === node && (lastHeard >= from || !stale);
  });
}

function findingOf(fault: Fault, inquiry: Inquiry, service: string, isNamed: boolean): Finding {
  const { rule, start, evidence } = fault;
  const { window, to, node } = inquiry.scope;
  const goesOn = fault.end >= inquiry.window.end - inquiry.slackAt(fault.end);
  const end = goesOn ? undefined : fault.end;
  const mayBeOlder = inquiry.mayBeOlder(start);
  const summary = (isNamed ? `${service || NO_SERVICE}: ` : '') + fault.summary;
  const utc = (time: number) => new Date(time).toISOString().slice(11, 19);
  const link = withChanges(new URLSearchParams(), {
    view: evidence.view,
    ...(to === undefined
      ? { window: String(window) }
      : { from: String(Math.round(to - 1000 * window)), to: String(to) }),
    service:
      new Reader(inquiry.reader.aggregator).services().length > 1
        ? spellService(service)
        : undefined,
    node: node && spell(node),
    ...evidence,
  });
  return {
    rule,
    text: `${summary}, ${whenText({ start, end, mayBeOlder }, utc)} UTC.`,
    summary,
    link,
    start,
    end,
    mayBeOlder,
    service: isNamed ? service : undefined,
    symptoms: fault.symptoms.sort(byHarm).map((each) => findingOf(each, inquiry, service, false)),
  };
}
