import { dependenciesView } from './dependencies';
import { metricView } from './detail';
import { errorsView, errorView } from './errors';
import { listView } from './list';
import { nodesView } from './nodes';
import { overviewView } from './overview';
import { profileView } from './profile';
import type { View } from './view';

/** How each view is read. The browser's half, client/views/table.ts, has the drawing of each name. */
export const VIEWS = {
  overview: overviewView,
  operations: /* @__PURE__ */ listView('operations'),
  errors: errorsView,
  dependencies: dependenciesView,
  profile: profileView,
  histograms: /* @__PURE__ */ listView('histograms'),
  counters: /* @__PURE__ */ listView('counters'),
  gauges: /* @__PURE__ */ listView('gauges'),
  nodes: nodesView,
  metric: metricView,
  error: errorView,
} satisfies Record<string, View>;
