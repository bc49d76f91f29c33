import type { ErrorDetail, ErrorText, KindRow, Sample } from '../../src/shared/errors';
import { formatRate } from '../../src/shared/units';
import { linkToSubject } from '../address';
import { clockTime } from '../charts/plot';
import { TimeChart } from '../charts/time-chart';
import { button, card, emptyCard, externalLink, h, refresh } from '../dom';
import { setChildren, setText, wrappable } from '../dom';
import { Grid, renderLink, type Column } from '../grid';
import { backLink } from '../places';
import { KIND_FIGURES, kindId, linkToKind, sourceName, withheldNotice } from './errors';
import type { View } from './view';

const SOURCE: Column<KindRow> = {
  title: 'Method or route',
  classes: 'name',
  render(cell, row) {
    const href = row.subject ? linkToSubject(row.subject) : linkToKind(row);
    renderLink(cell, href, { text: sourceName(row) });
  },
};

/** One kind of error, with its samples. */
export function errorView(): View<ErrorDetail> {
  const back = h('div');
  const [title, place] = [h('h1'), h('p')];
  const rates = new TimeChart({ label: 'Rate', format: formatRate, colors: ['red'] });
  const path = new Grid({ label: 'Counted at', columns: [SOURCE, ...KIND_FIGURES], idOf: kindId });
  const withheld = withheldNotice();
  const samples = samplesPart();
  const nothing = emptyCard('No such errors in this window', 'A longer window may have some.');
  const parts = h(
    'div',
    { class: 'stack', hidden: '' },
    withheld,
    samples.element,
    card('Counted at', path.element),
    h('div', { class: 'panels pairs' }, card('Rate', rates.element)),
  );
  return {
    element: h(
      'div',
      { class: 'stack' },
      h('div', { class: 'heading' }, back, title, place),
      nothing,
      parts,
    ),
    update({ found, areSamplesWithheld }) {
      refresh(back, backLink('errors', 'Errors'));
      nothing.hidden = found !== undefined;
      parts.hidden = !found;
      if (!found) return;
      if (title.textContent !== found.row.type) setChildren(title, ...wrappable(found.row.type));
      setText(place, `in ${sourceName(found.row)}`);
      withheld.hidden = !areSamplesWithheld;
      samples.element.hidden = areSamplesWithheld;
      samples.update(found.samples);
      path.update(found.path);
      rates.update(found.rates);
    },
  };
}

/** Nothing moves while somebody reads or copies a stack: newer samples wait behind a button. */
function samplesPart() {
  const list = h('div', { class: 'samples' });
  const newer = button({ class: 'more', hidden: '' }, show, 'Show newer');
  let shown: readonly Sample[] = [];
  let latest = shown;
  let shownAt = '';
  function show(): void {
    shown = latest;
    shownAt = location.hash;
    newer.hidden = true;
    const none = h('p', {}, 'No sample has arrived. Samples may be switched off in the service.');
    setChildren(list, ...(shown.length > 0 ? shown.map(sampleElement) : [none]));
  }
  return {
    element: card('Samples', list, newer),
    update(samples: readonly Sample[]) {
      latest = samples;
      if (shown.length === 0 || shownAt !== location.hash) show();
      else newer.hidden = samples.length === 0 || JSON.stringify(samples) === JSON.stringify(shown);
    },
  };
}

function sampleElement(sample: Sample, index: number): HTMLElement {
  const { time, node, message, origin, traceId, traceUrl, causes = [] } = sample;
  const trace = traceId !== undefined && h('code', {}, traceId);
  return h(
    'details',
    index === 0 ? { open: '' } : {},
    h(
      'summary',
      {},
      h('time', {}, clockTime(time)),
      h('span', { class: 'message' }, message || '(no message)'),
    ),
    h(
      'p',
      {},
      h('span', {}, `Node ${node}`),
      origin !== undefined && h('span', {}, `First counted in ${sourceName({ source: origin })}`),
      trace && h('span', {}, 'Trace ', traceUrl ? externalLink(traceUrl, trace) : trace),
    ),
    stackElement(sample),
    ...causes.flatMap((cause) => [h('h3', {}, `Caused by ${cause.type}`), stackElement(cause)]),
  );
}

/** The application's own frames stand out from those of Node and of libraries. */
function stackElement({ message, stack = '' }: Omit<ErrorText, 'type'>): HTMLElement | false {
  const text = stack.includes(message) ? stack : `${message}\n${stack}`.trim();
  const lines = text.split(/(?<=\n)/).map((line) => {
    const isForeign = /^\s+at /.test(line) && /node_modules|[( ]node:|<anonymous>\)/.test(line);
    return isForeign ? h('span', { 'data-tone': 'quiet' }, line) : line;
  });
  return text !== '' && h('pre', {}, ...lines);
}
