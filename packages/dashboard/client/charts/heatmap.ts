import type uPlot from 'uplot';
import type { Chart, Distribution } from '../../src/shared/updates';
import { formatValue } from '../../src/shared/units';
import { h } from '../dom';
import { color } from '../theme';
import { binAxis } from './bins';
import { Plot, timeAxis, type Format } from './plot';
import { startOfStep, timeline } from './timeline';

/** The opacity of a cell with a single value, so that one outlier still shows. */
const FAINTEST = 0.24;

/** The distribution over time: the more values a cell holds, the stronger its colour. */
export class Heatmap {
  readonly element = new Plot('Heatmap of values over time', () => this.ramp());
  private bins!: Distribution & Chart;
  private highest = 1;

  constructor(private readonly format: Format) {
    this.element.legend.classList.add('ramp');
  }

  update(bins: Distribution & Chart): void {
    this.bins = bins;
    this.highest = Math.max(1, ...bins.columns.map((counts) => Math.max(...counts)));
    this.element.draw([[...bins.times], bins.times.map(() => 0)], () => ({
      cursor: { show: false },
      scales: {
        x: { time: false, range: () => [startOfStep(this.bins.times, 0), this.bins.times.at(-1)!] },
        y: { range: () => [0, this.bins.counts.length] },
      },
      axes: [timeAxis(), binAxis(() => this.bins, this.format, 'height')],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: timeline((plot) => this.drawCells(plot)),
    }));
  }

  private ramp(): Node[] {
    const [least, most] = [1, this.highest].map((count) => h('b', {}, formatValue(count)));
    return [new Text('values per cell'), least!, h('i'), most!];
  }

  private drawCells(plot: uPlot): void {
    const { ctx } = plot;
    const pixel = (value: number, scale: string) => Math.round(plot.valToPos(value, scale, true));
    ctx.save();
    ctx.fillStyle = color('blue');
    for (const [column, counts] of this.bins.columns.entries()) {
      const left = pixel(startOfStep(this.bins.times, column), 'x');
      const width = pixel(this.bins.times[column]!, 'x') - left;
      for (const [bin, count] of counts.entries()) {
        if (count === 0) continue;
        const top = pixel(bin + 1, 'y');
        const strength = this.highest > 1 ? Math.sqrt((count - 1) / (this.highest - 1)) : 1;
        ctx.globalAlpha = FAINTEST + (1 - FAINTEST) * (strength || 0);
        ctx.fillRect(left, top, width, pixel(bin, 'y') - top);
      }
    }
    ctx.restore();
  }
}
