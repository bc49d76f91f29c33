import { spell } from '../src/shared/aliases';
import { formatValue } from '../src/shared/units';
import type { Silence, Status } from '../src/shared/updates';
import { address, DEFAULT_WINDOW, hasRange, linkTo, linkWith } from './address';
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
  const notices = status?.silence ? [silenceNotice(status.silence, status)] : [];
  if (status?.silence?.extent === 'blank') return notices;
  if (status?.isEmpty && currentView() === 'overview') notices.push(welcome(status.hasNodes));
  return notices;
}

/** Whether a notice stands in place of the view, which would be empty or give the wrong advice. */
export function replacesView(status: Status | undefined): boolean {
  if (status && hasRange() && status.from >= status.to) return true;
  if (status?.silence?.extent === 'blank' && currentView() !== 'nodes') return true;
  return currentView() === 'overview' && status?.hasNodes === false;
}

function notice(
  tone: string,
  title: string,
  text: string,
  ...links: (HTMLElement | false)[]
): HTMLElement {
  return h(
    'p',
    { class: 'notice', 'data-tone': tone },
    h('strong', {}, title),
    ` ${text} `,
    ...links,
  );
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

function silenceNotice(silence: Silence, { nodeCount, maxWindow, time }: Status): HTMLElement {
  const { extent, count, nodes, haveLeft, isKept } = silence;
  if (count === 0) return unknownNotice();
  const lastHeard = nodes.map(({ node, service, lastHeard }) => {
    const day = new Date(lastHeard).toDateString();
    const date = day === new Date(time).toDateString() ? '' : ` on ${day}`;
    return `${node}${service ? ` of ${service}` : ''} at ${clockTime(lastHeard)}${date}`;
  });
  const more = count > nodes.length ? ` and ${count - nodes.length} more` : '';
  const text = `Last heard: ${lastHeard.join(', ')}${more}.`;
  const subject = count === 1 ? 'The node has' : 'All nodes have';
  const title =
    extent === 'some'
      ? `${count} of ${plural(nodeCount, 'node')} ${count === 1 ? 'is' : 'are'} stale.`
      : `${subject} ${haveLeft ? 'ended' : 'gone silent'}.`;
  const tone = haveLeft ? 'quiet' : 'warn';
  if (!isKept) {
    const gone = `The figures are gone, as only ${formatValue(maxWindow, 's')} are kept (see maxWindow).`;
    return notice(tone, title, `${text} ${gone}`, linkToAll());
  }
  const to = nodes[0]!.lastHeard + 1;
  const from = to - 1000 * Math.min(DEFAULT_WINDOW, maxWindow);
  const node = extent === 'some' ? spell(nodes[0]!.node) : address().getAll('node');
  const range = { from: String(from), to: String(to), node };
  const last = currentView() === 'nodes' ? linkTo('overview', range) : linkWith(range);
  const all = linkTo('nodes', { node: undefined });
  return notice(
    tone,
    title,
    text,
    h('a', { href: last }, 'See the last figures'),
    currentView() !== 'nodes' && h('a', { href: all }, 'See nodes'),
  );
}

function unknownNotice(): HTMLElement {
  const named = ['node', 'service'].filter((name) => address().has(name));
  const what = named.map((name) => `${name} “${address().get(name)!}”`).join(' of ');
  return notice(
    'warn',
    `No ${what || 'such node'} is known.`,
    'It will appear here if it reports.',
    linkToAll(),
  );
}

function linkToAll(): HTMLElement | false {
  const href = linkWith({ node: undefined, service: undefined });
  return (address().has('node') || address().has('service')) && h('a', { href }, 'Show all nodes');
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
