import { METRIC_TYPES, type Steps } from '@statman/core/internal/reading';
import type { Reader } from '../reading/reader';
import { Refusal } from '../server/refusal';
import type { Topic } from '../server/streams';
import { DEFAULT_SORTS, defaultOrder, SORT_NAMES, VIEW_NAMES } from '../shared/updates';
import type { Content, Update, ViewName } from '../shared/updates';
import { detailView } from '../views/detail';
import { withTraceLinks } from '../views/exemplars';
import { listView } from '../views/list';
import { nodesView } from '../views/nodes';
import { overviewView } from '../views/overview';
import { readStatus } from '../views/status';
import { namesOf, type Names } from './names';
import { choice, readParameters, ROW_PARAMETERS, rowQuery } from './parameters';
import { wholeNumber, windowOf } from './parameters';
import { rowsJson, summaryRow } from './rows';

const VIEW_PARAMETERS =
  'view window service node search sort order offset type key label variant'.split(' ');
const MAX_OFFSET = 10_000_000;

type View = (reader: Reader) => Steps<Content>;

/** The summary; or, with `view`, the updates of the page, whose form is no part of the API. */
export function streamTopic(query: URLSearchParams, maxWindow: number, traceUrl?: string): Topic {
  query.sort();
  const id = query.toString();
  const view = choice(query, 'view', VIEW_NAMES);
  if (view === undefined) {
    const wanted = rowQuery(readParameters(query, ROW_PARAMETERS), maxWindow);
    return { id, update: (reader) => rowsJson(reader, wanted, summaryRow) };
  }
  const makeView = viewOf(view, readParameters(query, VIEW_PARAMETERS), maxWindow);
  const findNames = namesOf(query);
  let current: { names: Names; read: View } | undefined;
  return {
    id,
    *update(reader) {
      if (!current?.names.isResolved) {
        const names = yield* findNames(reader);
        current = { names, read: makeView(names) };
      }
      const { service } = current.names;
      const content = withTraceLinks(yield* current.read(reader.within(service)), traceUrl);
      const update: Update = { content, status: yield* readStatus(reader, service) };
      yield JSON.stringify(update, shorten);
    },
  };
}

function viewOf(view: ViewName, query: URLSearchParams, maxWindow: number): (names: Names) => View {
  const window = windowOf(query, maxWindow);
  if (view === 'overview') return ({ node }) => overviewView({ window, node });
  if (view === 'metric') {
    const type = choice(query, 'type', METRIC_TYPES);
    if (!type || !query.has('key'))
      throw new Refusal(400, 'a metric needs the parameters type and key');
    const variant = query.get('variant') ?? undefined;
    return ({ node, key, labels }) =>
      detailView({ window, node }, { type, key: key!, labels, variant });
  }
  const sort = choice(query, 'sort', SORT_NAMES) ?? DEFAULT_SORTS[view];
  const paging = {
    search: query.get('search') ?? '',
    sort,
    order: choice(query, 'order', ['asc', 'desc'] as const) ?? defaultOrder(sort),
    offset: wholeNumber(query, 'offset', 0, MAX_OFFSET) ?? 0,
  };
  return ({ node }) =>
    view === 'nodes'
      ? nodesView({ window, node }, paging)
      : listView(view, { window, node }, paging);
}

/** The page shows three digits, so the other fourteen need not travel. */
function shorten(_name: string, value: unknown): unknown {
  return typeof value === 'number' && !Number.isInteger(value)
    ? Number(value.toPrecision(6))
    : value;
}
