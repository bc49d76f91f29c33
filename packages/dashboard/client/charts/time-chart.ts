import type uPlot from 'uplot';
import type { Chart, Reading } from '../../src/shared/updates';
import { h } from '../dom';
import { color } from '../theme';
import { axis, clockTime, fitLabels, legendEntry, Plot, timeAxis } from './plot';
import type { Format, PlotOptions } from './plot';
import { startOfStep, timeline } from './timeline';

const PALETTE = ['blue', 'teal', 'amber', 'violet', 'pink', 'muted'];

export const NO_DATA = 'Nothing in this window';

export interface TimeChartOptions {
  readonly label: string;
  readonly format: Format;
  /** Names of theme colours, one for each line. */
  readonly colors?: readonly string[];
  /** The y axis reaches at least this high. */
  readonly reach?: number;
  /** Shown in place of a chart with nothing to draw. */
  readonly whenEmpty?: string;
}

/** Lines over time. The legend gives the window's figures, or those under the pointer. */
export class TimeChart {
  readonly element: Plot;
  readonly empty: HTMLElement;
  private readonly pointedTime = h('span', { class: 'pointed' });
  private chart: Chart = { times: [], lines: [] };

  constructor(protected readonly options: TimeChartOptions) {
    this.empty = h('p', { class: 'no-data' }, options.whenEmpty ?? NO_DATA);
    this.element = new Plot(options.label, (at) => this.pointAt(at), this.pointedTime, this.empty);
  }

  update(chart: Chart): void {
    this.chart = chart;
    const hasData = chart.lines.some(({ points }) => points.some((point) => point !== null));
    this.element.classList.toggle('is-empty', !hasData);
    const lines = chart.lines.map(({ points }) => [...points]);
    if (hasData) this.element.draw([[...chart.times], ...lines], () => this.plotOptions());
    else this.element.showLegend();
  }

  private colorName(line: number): string {
    return this.options.colors?.[line] ?? PALETTE[line % PALETTE.length]!;
  }

  /** Shows the point's time, and gives the legend for it. */
  private pointAt(point: number | undefined): Node[] {
    const time = point === undefined ? undefined : this.chart.times[point];
    this.pointedTime.textContent = time === undefined ? '' : clockTime(time);
    return this.chart.lines.map(({ name, value, points }, i) => {
      const shown = point === undefined ? value : (points[point] ?? null);
      return legendEntry(this.colorName(i), name, this.options.format(shown));
    });
  }

  private plotOptions(): PlotOptions {
    const { format, reach = 0 } = this.options;
    const { lines } = this.chart;
    const series = lines.map((_line, i): uPlot.Series => {
      const stroke = () => color(this.colorName(i));
      return {
        stroke,
        width: 1.5,
        ...(i === 0 && lines.length <= 2 && { fill: () => `${stroke()}1c` }),
        points: {
          show: false,
          filter: (plot, at) => lonePoints(plot.data[at] as Reading[]),
          size: 4,
          fill: stroke,
        },
      };
    });
    const range = (_plot: uPlot, min: number, max: number): uPlot.Range.MinMax => {
      const top = max <= reach ? reach : max * 1.08;
      return [Math.min(0, min * 1.08), top === 0 && min >= 0 ? 1 : top];
    };
    return {
      hooks: timeline(),
      scales: { x: { time: false, range: timeRange }, y: { range } },
      axes: [
        timeAxis(),
        axis({ size: fitLabels, space: 24, values: (_plot, ys) => ys.map((y) => format(y)) }),
      ],
      series: [{}, ...series],
    };
  }
}

function timeRange({ data: [times] }: uPlot, min: number, max: number): uPlot.Range.MinMax {
  return [min < max ? min : startOfStep(times, 0), max];
}

/** A point with no neighbour has no line, so it gets a dot. */
function lonePoints(points: readonly Reading[]): number[] | null {
  const has = (i: number) => typeof points[i] === 'number';
  const lone = [...points.keys()].filter((i) => has(i) && !has(i - 1) && !has(i + 1));
  return lone.length > 0 ? lone : null;
}
