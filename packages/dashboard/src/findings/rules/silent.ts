import { formatValue } from '../../shared/units';
import type { Clue } from '../clue';
import type { Inquiry } from '../inquiry';

/** In ms. A node is stale sooner, but a short stall is enough for that. */
const LEAST_SILENCE = 5000;

/** Nodes that stopped reporting without saying goodbye. */
export function* silentNodes(inquiry: Inquiry) {
  yield;
  const { end } = inquiry.window;
  const earliest = inquiry.steps[0]!.start;
  const silent = inquiry
    .nodes()
    .filter(({ stale, left, lastHeard }) => stale && !left && lastHeard >= earliest)
    .filter(({ lastHeard }) => end - lastHeard >= LEAST_SILENCE)
    .sort((a, b) => a.lastHeard - b.lastHeard);
  if (silent.length === 0) return [];
  const { node, lastHeard: start } = silent[0]!;
  const length = formatValue(Math.floor((end - start) / 1000), 's');
  const who = silent.length > 1 ? `${silent.length} nodes went silent, first ${node},` : undefined;
  const summary = `${who ?? `The node ${node} went silent,`} with no report for ${length}`;
  return [
    { summary, start, end, size: silent.length, evidence: { view: 'nodes' } },
  ] satisfies Clue[];
}
