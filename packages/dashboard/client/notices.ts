import type { Status } from '../src/shared/updates';
import { linkTo } from './address';
import { clockTime } from './charts/plot';
import type { Problem } from './connection';
import { h, plural } from './dom';
import { currentView } from './views/table';

const FIRST_METRIC = `import { Runtime } from '@statman/sdk';

class Orders {
  @Runtime()
  async find(id: string) {}
}`;

const FIRST_NODE = `import { start } from '@statman/sdk';

// Set STATMAN_URL to this address.
await start();`;

/** Says whatever stands between the page and the truth, and how to begin while there is nothing. */
export function noticesOf(status: Status | undefined, problem: Problem | undefined): HTMLElement[] {
  if (problem) return [problemNotice(problem, status)];
  const notices = status?.staleCount ? [staleNotice(status)] : [];
  if (status?.isEmpty && currentView() === 'overview') notices.push(welcome(status.hasNodes));
  return notices;
}

function notice(tone: string, title: string, text: string, link?: HTMLElement): HTMLElement {
  return h('p', { class: 'notice', 'data-tone': tone }, h('strong', {}, title), ` ${text} `, link);
}

function problemNotice(problem: Problem, status: Status | undefined): HTMLElement {
  const since = status ? ` These figures are from ${clockTime(status.time)}.` : '';
  switch (problem.kind) {
    case 'lost':
      return notice('bad', 'Connection lost.', `Reconnecting…${since}`);
    case 'silent':
      return notice('bad', 'No answer.', `The service may be blocked. Reconnecting…${since}`);
    case 'refused':
      return notice('bad', 'Refused:', `${problem.reason}. Trying again…${since}`);
    case 'invalid':
      return notice(
        'bad',
        'This link does not work:',
        `${problem.reason}.`,
        h('a', { href: '#' }, 'Go to the overview'),
      );
  }
}

function staleNotice({ staleCount, staleNodes, nodeCount }: Status): HTMLElement {
  const others = staleCount - staleNodes.length;
  const names = staleNodes.join(', ') + (others > 0 ? ` and ${others} more` : '');
  const title = `${staleCount} of ${plural(nodeCount, 'node')} ${staleCount === 1 ? 'is' : 'are'} stale.`;
  const link = h('a', { href: linkTo('nodes', { node: undefined }) }, 'See nodes');
  return notice(
    'warn',
    title,
    `No recent report from ${names}.`,
    currentView() === 'nodes' ? undefined : link,
  );
}

function welcome(hasNodes: boolean): HTMLElement {
  const text = hasNodes
    ? 'Decorate a method and call it. Its rate, errors and percentiles appear here with the next report.'
    : 'No process has reported so far. If this dashboard stands alone, point your services at it.';
  return h(
    'section',
    { class: 'card welcome' },
    h('div', {}, h('h1', {}, 'Nothing recorded yet'), h('p', {}, text)),
    h('pre', { tabindex: '0' }, hasNodes ? FIRST_METRIC : FIRST_NODE),
  );
}
