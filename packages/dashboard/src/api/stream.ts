import type { Topic } from '../server/streams';
import type { Update } from '../shared/updates';
import { readStatus } from '../views/status';
import { VIEWS } from '../views/table';
import type { Read, ViewSettings } from '../views/view';
import { namesOf, type Names } from './names';
import { choice, readParameters, ROW_PARAMETERS, rowQuery } from './parameters';
import { SCOPE_PARAMETERS, windowOf } from './parameters';
import { rowsJson, summaryRow } from './rows';

/** The summary; or, with `view`, the updates of the page, whose form is no part of the API. */
export function streamTopic(
  query: URLSearchParams,
  maxWindow: number,
  settings: ViewSettings,
): Topic {
  query.sort();
  const id = query.toString();
  const name = choice(query, 'view', Object.keys(VIEWS) as (keyof typeof VIEWS)[]);
  if (name === undefined) {
    const wanted = rowQuery(readParameters(query, ROW_PARAMETERS), maxWindow);
    return { id, update: (reader) => rowsJson(reader, wanted, summaryRow) };
  }
  const view = VIEWS[name];
  readParameters(query, ['view', ...SCOPE_PARAMETERS, ...(view.parameters ?? [])]);
  const window = windowOf(query, maxWindow);
  const makeRead = view.open(query, settings);
  const findNames = namesOf(query);
  let current: { names: Names; read: Read } | undefined;
  return {
    id,
    *update(reader) {
      if (!current?.names.isResolved) {
        const names = yield* findNames(reader);
        current = { names, read: makeRead({ window, node: names.node }, names) };
      }
      const { service } = current.names;
      const content = yield* current.read(reader.within(service));
      const update: Update = { content, status: yield* readStatus(reader, service) };
      yield JSON.stringify(update, shorten);
    },
  };
}

/** The page shows three digits, so the other fourteen need not travel. */
function shorten(_name: string, value: unknown): unknown {
  return typeof value === 'number' && !Number.isInteger(value)
    ? Number(value.toPrecision(6))
    : value;
}
