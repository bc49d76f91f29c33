import { address } from '../address';
import { dependenciesView } from './dependencies';
import { errorView } from './error';
import { errorsView } from './errors';
import { listView } from './list';
import { metricView } from './metric';
import { nodesView } from './nodes';
import { overviewView } from './overview';
import { profileView } from './profile';
import { LIST_TITLES, type View } from './view';

interface ViewRow {
  /** Its tab's title. A view without a tab is reached by links. */
  readonly tab?: string;
  /** The view whose tab is marked for it. */
  readonly under?: string;
  /** What a view without a tab is about. It is drawn anew when that changes. */
  readonly subject?: () => string;
  readonly draw: () => View<unknown>;
}

/** How each view is drawn, in order of tab. The server's half, src/views/table.ts, has its read. */
const ROWS = {
  overview: { tab: 'Overview', draw: overviewView },
  operations: { tab: LIST_TITLES.operations, draw: () => listView('operations') },
  errors: { tab: 'Errors', draw: errorsView },
  dependencies: { tab: 'Dependencies', draw: dependenciesView },
  profile: { tab: 'Profile', draw: profileView },
  counters: { tab: 'Metrics', draw: () => listView('counters') },
  gauges: { under: 'counters', draw: () => listView('gauges') },
  histograms: { under: 'counters', draw: () => listView('histograms') },
  nodes: { tab: 'Nodes', draw: nodesView },
  metric: { subject: () => address().get('key') ?? '', draw: metricView },
  error: { under: 'errors', subject: () => address().getAll('label').join(', '), draw: errorView },
} satisfies Record<string, ViewRow>;

export type ViewName = keyof typeof ROWS;

export const VIEWS: Record<ViewName, ViewRow> = ROWS;

const NAMES = Object.keys(VIEWS) as ViewName[];

export const TABS = NAMES.filter((name) => VIEWS[name].tab !== undefined);

export function currentTab(): string {
  return VIEWS[currentView()].under ?? currentView();
}

export function titleOf(name: ViewName): string {
  const lists: Partial<Record<ViewName, string>> = LIST_TITLES;
  return VIEWS[name].subject?.() ?? lists[name] ?? VIEWS[name].tab ?? '';
}

export function currentView(): ViewName {
  return NAMES.find((name) => name === address().get('view')) ?? 'overview';
}
