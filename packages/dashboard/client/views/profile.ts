import { ownerOf, placeOf, PROFILE_TYPES, WAYS_TO_PROFILE } from '../../src/shared/profiles';
import type { FunctionRow, Profile, ProfileType, Stall } from '../../src/shared/profiles';
import { formatPercent, formatValue } from '../../src/shared/units';
import { address, apiUrl, linkTo, linkWith } from '../address';
import { FlameGraph } from '../charts/flame';
import { clockTime } from '../charts/plot';
import { card, emptyCard, h, plural, setChildren, setText, wrappable } from '../dom';
import { numberColumn, renderLink, type Column } from '../grid';
import { withheldNotice } from './errors';
import { PagedTable } from './paged';
import type { View } from './view';

const TYPES: Record<ProfileType, { tab: string; title: string; whenEmpty: string }> = {
  cpu: {
    tab: 'CPU',
    title: 'Where threads were busy',
    whenEmpty: 'No thread was busy in this window. Figures arrive up to 10 s late.',
  },
  stalls: {
    tab: 'Stalls',
    title: 'Stalls',
    whenEmpty:
      'The loop was not blocked for over 100 ms. A stall arrives up to 10 s after its end.',
  },
  heap: {
    tab: 'Heap',
    title: 'What allocated the memory that is alive',
    whenEmpty: 'The heap is read 10 s after the start, and then once a minute at most.',
  },
  growth: {
    tab: 'Growth',
    title: 'What allocated the memory that was added',
    whenEmpty: 'This takes two readings of the heap, which are at least a minute apart.',
  },
};

const OWNERS = { app: 'Your code', library: 'Libraries', node: 'Node' };

interface Part {
  readonly element: HTMLElement;
  /** Gives whether it has anything to show. */
  update(content: Profile): boolean;
}

export function profileView(): View<Profile> {
  const tabs = PROFILE_TYPES.map((type) => h('a', {}, TYPES[type].tab));
  const download = h('a', { class: 'more', download: '', hidden: '' }, 'Download pprof');
  const withheld = withheldNotice();
  const nothing = emptyCard('Nothing to show');
  const hint = nothing.appendChild(h('p'));
  const off = emptyCard(
    'The profiler is off',
    'It names the code behind a busy CPU, a blocked loop and a growing heap. Switch it on with one of:',
  );
  off.append(...WAYS_TO_PROFILE.map((way) => h('code', {}, way)));
  const holder = h('div');
  let shown: { type: ProfileType; part: Part } | undefined;
  const bar = h(
    'div',
    { class: 'segments', role: 'group', 'aria-label': 'Kind of profile' },
    ...tabs,
  );
  return {
    element: h(
      'div',
      { class: 'stack profile' },
      h('header', {}, bar, download),
      withheld,
      off,
      nothing,
      holder,
    ),
    update(content) {
      const { type, isOn, areStacksWithheld } = content;
      for (const [i, tab] of tabs.entries()) {
        tab.href = linkTo('profile', { type: PROFILE_TYPES[i] });
        tab.ariaCurrent = PROFILE_TYPES[i] === type ? 'true' : null;
      }
      if (shown?.type !== type) {
        shown = { type, part: type === 'stalls' ? stallsPart() : treePart(type) };
        setChildren(holder, shown.part.element);
      }
      // The graph can scroll only while it is laid out.
      holder.hidden = false;
      const hasAny = shown.part.update(content);
      holder.hidden = !hasAny;
      off.hidden = isOn || hasAny;
      withheld.hidden = !isOn || !areStacksWithheld;
      nothing.hidden = !isOn || hasAny || (areStacksWithheld && type !== 'stalls');
      setText(
        hint,
        type === 'growth' && content.tree ? 'Nothing has grown.' : TYPES[type].whenEmpty,
      );
      download.hidden = !hasAny || content.download === undefined;
      download.href = apiUrl(`profile?${content.download ?? ''}`);
    },
  };
}

function treePart(type: ProfileType): Part {
  const format = (amount: number) =>
    type === 'cpu' ? formatValue(amount, 'ms') : formatValue(amount, 'By');
  let whole = 0;
  const amountColumn = (title: string, sort: 'self' | 'total'): Column<FunctionRow> =>
    numberColumn(title, (row) => format(row[sort]), { sort, bar: (row) => row[sort] / whole });
  const name: Column<FunctionRow> = {
    title: 'Function',
    classes: 'name',
    sort: 'name',
    render(cell, row) {
      const note = placeOf(row.file, row.line);
      const href = linkWith({ search: `${row.name} ${note}`.trim(), offset: undefined });
      renderLink(cell, href, { text: row.name, note: note || 'built in' }).dataset.owner = ownerOf(
        row.file,
      );
    },
  };
  const table = new PagedTable('self', {
    label: 'Functions',
    columns: [name, amountColumn('Self', 'self'), amountColumn('Total', 'total')],
    idOf: (row) => JSON.stringify([row.name, row.file, row.line]),
  });
  table.empty.append(h('h2', {}, 'No function matches'));
  const flame = new FlameGraph();
  const summary = h('span');
  const legend = Object.entries(OWNERS).map(([owner, text]) =>
    h('span', { 'data-owner': owner }, text),
  );
  const keys = h('span', { class: 'keys' }, 'Arrow keys move, Enter zooms in and Esc out');
  const footer = h('p', { class: 'flame-footer' }, ...legend, summary, keys);
  const graph = card(TYPES[type].title, h('div', {}, flame.element, footer), flame.reset);
  return {
    element: h('div', { class: 'stack' }, graph, table.element),
    update({ tree }) {
      if (!tree?.total) return false;
      const { total, folded, matched, threads, from, to } = tree;
      whole = total;
      const when =
        type === 'heap' ? `at ${clockTime(to)}` : `from ${clockTime(from)} to ${clockTime(to)}`;
      const phrases = [
        `${plural(threads, 'thread')}, ${when}`,
        address().has('search') && `${formatPercent(matched / total)} matches the search`,
        folded > total / 100 &&
          `up to ${formatPercent(folded / total)} is of small functions that are counted as their callers`,
      ];
      setText(summary, phrases.filter(Boolean).join(' · '));
      flame.update(tree.flame, format, address().get('search') ?? '');
      table.update(tree.functions);
      return true;
    },
  };
}

/** The innermost of the application's own functions, and what it had called. */
function culpritOf({ stack }: Stall): string {
  const at = Math.max(
    0,
    stack.findIndex(([, file]) => ownerOf(file) === 'app'),
  );
  return [stack[at], stack[at - 1]].flatMap((site) => site?.[0] ?? []).join(' → ');
}

function stallDetails(stall: Stall): HTMLElement {
  const { duration, inStack, inGc, node, thread, stack } = stall;
  const title = culpritOf(stall) || `${node} ${thread}`;
  const shares = [
    `Node ${node}, thread ${thread}.`,
    stack.length > 0 && `This stack took ${formatPercent(Math.min(1, inStack / duration))}.`,
    inGc > 0 &&
      inGc !== inStack &&
      `Garbage collection took ${formatPercent(Math.min(1, inGc / duration))}.`,
  ];
  const lines = stack.map(([name, file, line]) => {
    const tone = ownerOf(file) === 'app' ? '' : 'quiet';
    return h('span', { 'data-tone': tone }, `${name}  ${placeOf(file, line)}\n`);
  });
  return h(
    'details',
    {},
    h('summary', {}, ...wrappable(title)),
    h('p', {}, shares.filter(Boolean).join(' ')),
    lines.length > 0 && h('pre', {}, ...lines),
  );
}

function stallsPart(): Part {
  const cause: Column<Stall> = {
    title: 'Blocked by',
    classes: 'stall',
    render(cell, stall) {
      if (!cell.firstChild) cell.append(stallDetails(stall));
    },
  };
  const table = new PagedTable<Stall>('start', {
    label: 'Stalls',
    columns: [
      cause,
      numberColumn('Began', ({ start }) => clockTime(start), { sort: 'start' }),
      numberColumn('Length', ({ duration }) => formatValue(duration, 's'), { sort: 'duration' }),
    ],
    idOf: ({ id }) => String(id),
  });
  table.empty.append(h('h2', {}, 'No stall matches'));
  return {
    element: table.element,
    update({ stalls }) {
      if (stalls) table.update(stalls);
      return Boolean(stalls?.count) || address().has('search');
    },
  };
}

/** What leads from the overview's chart of the loop's delay to the stalls. */
export function stallsLink(delayCard: HTMLElement) {
  const link = delayCard.firstElementChild!.appendChild(h('a', { class: 'more' }));
  const way = h('code', {}, 'STATMAN_PROFILE=1');
  const hint = delayCard.appendChild(
    h('p', { class: 'stall-hint', hidden: '' }, way, ' names what blocks it'),
  );
  /** The count is null while the profiler is off. */
  return (count: number | null): void => {
    link.href = linkTo('profile', { type: 'stalls' });
    setText(link, count ? plural(count, 'stall') : 'See stalls');
    hint.hidden = count !== null;
  };
}
