import uPlot from 'uplot';
import type { Chart, Distribution } from '../../src/shared/updates';
import { formatPercent, formatValue } from '../../src/shared/units';
import { color } from '../theme';
import { binAxis, positionOf, valueAt } from './bins';
import { axis, legendEntry, Plot, type Format, type PlotOptions } from './plot';

export const PERCENTILE_COLORS = ['teal', 'amber', 'pink'];

/** How many values fell in each bin, with the percentiles marked. */
export class DistributionChart {
  readonly element = new Plot('Distribution of values', (bin) => this.legendAt(bin));
  private bins!: Distribution & Chart;

  constructor(private readonly format: Format) {}

  update(bins: Distribution & Chart): void {
    this.bins = bins;
    const middles = bins.counts.map((_, bin) => bin + 0.5);
    this.element.draw([middles, [...bins.counts]], () => this.plotOptions());
  }

  private legendAt(pointed: number | undefined): Node[] {
    const { bins, format } = this;
    if (pointed === undefined) {
      return bins.lines.map(({ name, value }, i) =>
        legendEntry(PERCENTILE_COLORS[i]!, name, format(value)),
      );
    }
    const count = bins.counts[pointed] ?? 0;
    const share = formatPercent(count / bins.counts.reduce((sum, each) => sum + each));
    const range = `${format(valueAt(pointed, bins))} to ${format(valueAt(pointed + 1, bins))}`;
    return [legendEntry('blue', range, `${formatValue(count)} (${share})`)];
  }

  private drawMarks(plot: uPlot): void {
    const { ctx, bbox } = plot;
    for (const [i, { value }] of this.bins.lines.entries()) {
      if (value === null) continue;
      const x = Math.round(plot.valToPos(positionOf(value, this.bins), 'x', true));
      ctx.save();
      ctx.fillStyle = color(PERCENTILE_COLORS[i]!);
      ctx.fillRect(x, bbox.top, Math.round(1.5 * devicePixelRatio), bbox.height);
      ctx.restore();
    }
  }

  private plotOptions(): PlotOptions {
    const paths = uPlot.paths.bars!({ size: [0.85, 48], radius: 0.15 });
    const wholeOnly = (count: number) => (Number.isInteger(count) ? formatValue(count) : '');
    return {
      padding: [8, 16, 0, 0],
      scales: {
        x: { time: false, range: () => [0, this.bins.counts.length] },
        y: { range: (_plot, _min, max) => [0, max * 1.08] },
      },
      axes: [
        binAxis(() => this.bins, this.format, 'width'),
        axis({ size: 52, space: 28, values: (_plot, counts) => counts.map(wholeOnly) }),
      ],
      series: [{}, { paths, width: 0, fill: () => `${color('blue')}b0`, points: { show: false } }],
      hooks: { draw: [(plot) => this.drawMarks(plot)] },
    };
  }
}
