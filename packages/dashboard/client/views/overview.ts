import type { Overview, Panel } from '../../src/shared/updates';
import { formatPercent, formatRate, formatValue } from '../../src/shared/units';
import { linkTo } from '../address';
import { atEnd } from '../range';
import { PERCENTILE_COLORS } from '../charts/distribution';
import { NO_DATA, TimeChart, type TimeChartOptions } from '../charts/time-chart';
import { listColumns, rowId } from '../columns';
import { card, emptyCard, h, setText } from '../dom';
import { Grid } from '../grid';
import { findingsCard } from './findings';
import { hungCard } from './hung';
import { stallsLink } from './profile';
import type { View } from './view';

const seconds = (value: number | null) => formatValue(value, 's');
const bytes = (value: number | null) => formatValue(value, 'By');
const whenEmpty = 'No runtime metrics';

/** A headline figure over its chart. */
class PanelCard extends TimeChart {
  private readonly figure = h('strong');
  private readonly caption = h('span');
  readonly card: HTMLElement;

  constructor(options: TimeChartOptions) {
    super(options);
    const headline = h('p', { class: 'headline' }, this.figure, this.caption);
    this.card = card(options.label, h('div', {}, headline, this.element));
  }

  show(panel: Panel, caption: string, isAlarming = false): void {
    setText(this.figure, this.options.format(panel.headline));
    setText(this.caption, panel.headline === null ? '' : caption);
    this.figure.dataset.tone = isAlarming ? 'bad' : '';
    this.update(panel);
  }
}

export function overviewView(): View<Overview> {
  const traffic = {
    throughput: new PanelCard({ label: 'Throughput', format: formatRate }),
    errors: new PanelCard({
      label: 'Error rate',
      format: formatPercent,
      colors: ['red'],
      reach: 0.01,
    }),
    latency: new PanelCard({ label: 'Latency', format: seconds, colors: PERCENTILE_COLORS }),
  };
  const runtime = {
    utilization: new PanelCard({
      label: 'Thread utilization',
      format: formatPercent,
      reach: 1,
      whenEmpty,
    }),
    delay: new PanelCard({
      label: 'Event loop delay',
      format: seconds,
      colors: ['blue', 'violet'],
      whenEmpty,
    }),
    memory: new PanelCard({ label: 'Memory', format: bytes, whenEmpty }),
    gc: new PanelCard({ label: 'Garbage collection', format: formatPercent, reach: 0.01 }),
  };
  const label = 'Where the time goes';
  const busiest = new Grid({ label, columns: listColumns('operations'), idOf: rowId });
  const more = h('a', { class: 'more' }, 'See all');
  const busiestCard = card(label, busiest.element, more);
  const trafficCards = h(
    'div',
    { class: 'panels traffic' },
    ...Object.values(traffic).map((panel) => panel.card),
  );
  const hint = emptyCard(
    'No methods or routes in this window',
    'Put `@Runtime()` on a method to see throughput, errors and latency here.',
  );
  hint.classList.add('hint');
  const findings = findingsCard();
  const hung = hungCard();
  const showStalls = stallsLink(runtime.delay.card);
  const seeErrors = h('a', { class: 'more' }, 'See errors');
  traffic.errors.card.firstElementChild!.append(seeErrors);

  return {
    element: h(
      'div',
      { class: 'stack' },
      findings.element,
      hint,
      trafficCards,
      hung.element,
      h('div', { class: 'panels runtime' }, ...Object.values(runtime).map((panel) => panel.card)),
      busiestCard,
    ),
    update(content) {
      findings.update(content);
      trafficCards.hidden = busiestCard.hidden = content.busiest.length === 0;
      hint.hidden = content.busiest.length > 0;
      const isHttp = content.traffic === 'requests';
      traffic.throughput.show(content.throughput, isHttp ? 'HTTP requests' : 'method calls');
      traffic.errors.show(content.errors, `of ${content.traffic} failed`);
      const hasCalls = Boolean(content.throughput.headline);
      setText(traffic.errors.empty, hasCalls ? 'These metrics do not count failures' : NO_DATA);
      traffic.latency.show(content.latency, 'p99');
      const isSaturated = (content.utilization.headline ?? 0) >= 0.9;
      runtime.utilization.show(content.utilization, `busiest, ${atEnd()}`, isSaturated);
      runtime.delay.show(content.delay, 'p99');
      showStalls(content.stalls);
      runtime.memory.show(content.memory, `resident, ${atEnd()}`);
      runtime.gc.show(content.gc, 'of time paused');
      hung.update(content.hung);
      seeErrors.href = linkTo('errors');
      more.href = linkTo('operations');
      busiest.update(content.busiest);
    },
  };
}
