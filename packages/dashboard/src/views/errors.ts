import type { Steps } from '@statman/core/internal/reading';
import { pagingOf, timeCovered, upToList } from '../api/parameters';
import { methodName } from '../reading/conventions';
import { readErrorKinds, type ErrorKind } from '../reading/error-kinds';
import { History, selectionOf } from '../reading/history';
import type { Reader, Scope } from '../reading/reader';
import { compareNames, inOrder, matcher } from '../reading/search';
import { guessSubject, OVERFLOW, readSubjects } from '../reading/sources';
import { Tally } from '../reading/tally';
import { Refusal } from '../server/refusal';
import { ERROR_SORTS, type ErrorDetail, type Errors } from '../shared/errors';
import type { KindRow, Sample } from '../shared/errors';
import { PAGE_SIZE, PAGING_PARAMETERS } from '../shared/updates';
import { CHART_STEPS, chartOf } from './charts';
import { traceLink } from './exemplars';
import { pageOf, TREND_STEPS } from './list';
import type { View, ViewSettings } from './view';

const MAX_SAMPLES = 5;
const MAX_LISTED_SOURCES = 20;

type Compare = (a: ErrorKind, b: ErrorKind) => number;

const ORDERS: Record<(typeof ERROR_SORTS)[number], Compare> = {
  total: (a, b) => a.count - b.count,
  name: (a, b) => compareNames(a.type, b.type) || compareNames(a.source, b.source),
  first: (a, b) => a.first - b.first,
  last: (a, b) => a.last - b.last,
};

/** A row for each fault: the kinds that its errors only passed through have none of their own. */
export const errorsView: View = {
  parameters: PAGING_PARAMETERS,
  open(query, settings) {
    const { search, sort, order, offset } = pagingOf(query, ERROR_SORTS, 'total');
    const isMatch = matcher(search);
    const textOf = (kind: ErrorKind): string => {
      const sources = [kind, ...kind.passedTo].map(({ source }) => source);
      const message = samplesOf(kind, settings, 1)[0]?.message;
      return [kind.type, kind.service, ...sources, message].join(' ').toLowerCase();
    };
    return (scope) =>
      function* (reader): Steps<Errors> {
        const faults: ErrorKind[] = [];
        for (const kind of yield* readErrorKinds(reader, scope)) {
          if (!kind.isEcho && (search === '' || isMatch(textOf(kind)))) faults.push(kind);
          yield;
        }
        const page = pageOf(inOrder(faults, order, ORDERS[sort]), offset);
        const rows = yield* kindRows(reader, scope, page.rows, settings);
        return { view: 'errors', ...page, rows, areSamplesWithheld: !settings.showsSamples };
      };
  },
  routes: { '/api/errors': errorsJson },
};

/** One kind, named by the labels `source` and `type`. Of several services, the one with the most. */
export const errorView: View = {
  parameters: ['label'],
  open(query, settings) {
    if (!query.has('label')) throw new Refusal(400, 'an error needs the labels source and type');
    const areSamplesWithheld = !settings.showsSamples;
    return (scope, { labels }) =>
      function* (reader): Steps<ErrorDetail> {
        const kind = (yield* readErrorKinds(reader, scope)).find(({ source, type }) => {
          return source === labels.source && type === labels.type;
        });
        if (!kind) return { view: 'error', areSamplesWithheld };
        const history = new History(scope, CHART_STEPS, () => new Tally());
        const steps = yield* history.read(reader, [selectionOf(kind.series)], (sum, row) => {
          sum.add(row);
        });
        const related = [...firstFew(kind.origins), kind, ...firstFew(kind.passedTo)];
        const kinds = [...new Set(related)];
        const path = yield* kindRows(reader, scope, kinds, settings);
        const found = {
          row: path[kinds.indexOf(kind)]!,
          rates: chartOf<{ rate: number }>(steps, kind, { errors: ({ rate }) => rate }),
          path,
          samples: samplesOf(kind, settings),
        };
        return { view: 'error', areSamplesWithheld, found };
      };
  },
};

/** The most frequent kinds of one method or route. */
export function* readErrorsOf(
  reader: Reader,
  scope: Scope,
  source: string,
  settings: ViewSettings,
): Steps<KindRow[]> {
  const kinds = (yield* readErrorKinds(reader, scope)).filter((kind) => kind.source === source);
  return yield* kindRows(reader, scope, kinds.slice(0, PAGE_SIZE), settings);
}

/** The only way to a message or a stack. */
function samplesOf(kind: ErrorKind, settings: ViewSettings, most = MAX_SAMPLES): Sample[] {
  if (!settings.showsSamples) return [];
  return kind.samples(most).map((sample) => {
    return { ...sample, traceUrl: traceLink(settings.traceUrl, sample.traceId) };
  });
}

function firstFew(kinds: ReadonlySet<ErrorKind>): ErrorKind[] {
  return [...kinds].sort((a, b) => b.count - a.count).slice(0, MAX_LISTED_SOURCES);
}

function* kindRows(
  reader: Reader,
  scope: Scope,
  kinds: readonly ErrorKind[],
  settings: ViewSettings,
): Steps<KindRow[]> {
  if (kinds.length === 0) return [];
  const bySeries = new Map(kinds.flatMap((kind) => kind.series.map((one) => [one, kind] as const)));
  const history = new History(scope, TREND_STEPS, () => new Map<ErrorKind, number>());
  const steps = yield* history.read(
    reader,
    [selectionOf([...bySeries.keys()])],
    (rates, row, one) => {
      const kind = bySeries.get(one)!;
      rates.set(kind, (rates.get(kind) ?? 0) + row.rate);
    },
  );
  const subjects = yield* readSubjects(reader);
  const hasManyServices = reader.services().length > 1;
  return kinds.map((kind) => {
    const { source, type, count, first, last } = kind;
    const service = hasManyServices ? kind.service : undefined;
    const subject = subjects.get(source) ?? guessSubject(source);
    return {
      source,
      type,
      service,
      subject: source === OVERFLOW ? undefined : { ...subject, service },
      count,
      first,
      last,
      message: samplesOf(kind, settings, 1)[0]?.message,
      passedTo: firstFew(kind.passedTo).map((other) => methodName(other.source)),
      trend: steps.map(({ sum }) => (sum ? (sum.get(kind) ?? 0) : null)),
    };
  });
}

function* errorsJson(reader: Reader, scope: Scope, settings: ViewSettings) {
  yield upToList(
    { ...timeCovered(reader, scope), samplesWithheld: !settings.showsSamples },
    'errors',
  );
  const hasManyServices = reader.services().length > 1;
  for (const [i, kind] of (yield* readErrorKinds(reader, scope)).entries()) {
    const { source, type, count, rate, first, last } = kind;
    const samples = samplesOf(kind, settings);
    const { message, stack } = samples[0] ?? {};
    const service = (hasManyServices && kind.service) || undefined;
    const origins = [...kind.origins].map((origin) => origin.source);
    const figures = { source, type, service, count, rate, first, last, origins };
    yield (i > 0 ? ',' : '') + JSON.stringify({ ...figures, message, stack, samples });
  }
  yield ']}';
}
