import type { Scope } from '../reading/reader';
import type { Topic } from '../server/streams';
import type { Update } from '../shared/updates';
import { readStatus } from '../views/status';
import { VIEWS } from '../views/table';
import type { Read, ViewSettings } from '../views/view';
import { namesOf, type Names } from './names';
import { choice, readParameters, ROW_PARAMETERS, rowQuery } from './parameters';
import { SCOPE_PARAMETERS, scopeOf } from './parameters';
import { rowsJson, summaryRow } from './rows';

/** The summary; or, with `view`, the updates of the page, whose form is no part of the API. */
export function streamTopic(
  query: URLSearchParams,
  maxWindow: number,
  settings: ViewSettings,
): Topic {
  query.sort();
  // A time such as `now-5m` is another one for each client.
  const id = `${query.toString()} ${scopeOf(query, maxWindow).to}`;
  const name = choice(query, 'view', Object.keys(VIEWS) as (keyof typeof VIEWS)[]);
  if (name === undefined) {
    const wanted = rowQuery(readParameters(query, ROW_PARAMETERS), maxWindow);
    return { id, update: (reader) => rowsJson(reader, wanted, summaryRow) };
  }
  const view = VIEWS[name];
  readParameters(query, ['view', ...SCOPE_PARAMETERS, ...(view.parameters ?? [])]);
  const asked = scopeOf(query, maxWindow);
  const makeRead = view.open(query, settings);
  const findNames = namesOf(query);
  let current: { names: Names; scope: Scope; read: Read } | undefined;
  return {
    id,
    *update(reader) {
      if (!current?.names.isResolved) {
        const names = yield* findNames(reader);
        const scope = { ...asked, node: names.node };
        current = { names, scope, read: makeRead(scope, names) };
      }
      const { service } = current.names;
      const content = yield* current.read(reader.within(service));
      const update: Update = { content, status: yield* readStatus(reader, current.scope, service) };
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
