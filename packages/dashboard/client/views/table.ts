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
  histograms: { tab: LIST_TITLES.histograms, draw: () => listView('histograms') },
  counters: { tab: LIST_TITLES.counters, draw: () => listView('counters') },
  gauges: { tab: LIST_TITLES.gauges, draw: () => listView('gauges') },
  nodes: { tab: 'Nodes', draw: nodesView },
  profile: { tab: 'Profile', draw: profileView },
  metric: { subject: () => address().get('key') ?? '', draw: metricView },
  error: { subject: () => address().getAll('label').join(', '), draw: errorView },
} satisfies Record<string, ViewRow>;

export type ViewName = keyof typeof ROWS;

export const VIEWS: Record<ViewName, ViewRow> = ROWS;

const NAMES = Object.keys(VIEWS) as ViewName[];

export const TABS = NAMES.filter((name) => VIEWS[name].tab !== undefined);

export function currentView(): ViewName {
  return NAMES.find((name) => name === address().get('view')) ?? 'overview';
}
