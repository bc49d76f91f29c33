import uPlot from 'uplot';
import { h, refresh } from '../dom';
import { color } from '../theme';

export type Format = (value: number | null) => string;

const FONT = `11px ${getComputedStyle(document.documentElement).fontFamily}`;

/** The seconds between the ticks of a time axis. */
const TIME_STEPS = [
  1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 86_400,
];

/** The px from an edge within which a time would be cut off, or touch the other axis. */
const LABEL_MARGIN = 20;

export function clockTime(time: number, withSeconds = true): string {
  return new Date(time).toTimeString().slice(0, withSeconds ? 8 : 5);
}

export function axis(options: uPlot.Axis): uPlot.Axis {
  return {
    font: FONT,
    stroke: () => color('muted'),
    ticks: { show: false },
    grid: { stroke: () => color('grid'), width: 1 },
    ...options,
  };
}

/** The px for a y axis: enough for its longest label, within reason. */
export function fitLabels({ ctx }: uPlot, labels: string[] | null): number {
  ctx.save();
  ctx.font = FONT;
  const widths = (labels ?? []).map((label) => ctx.measureText(label).width);
  ctx.restore();
  return Math.min(120, Math.ceil(Math.max(42, ...widths)) + 10);
}

/** For an x scale in ms since the epoch. */
export function timeAxis(): uPlot.Axis {
  return axis({
    size: 24,
    space: 68,
    grid: { show: false },
    incrs: TIME_STEPS.map((seconds) => seconds * 1000),
    values: (plot, times, _axis, _space, step) =>
      times.map((time) => {
        const x = plot.valToPos(time, 'x');
        const fits = x >= LABEL_MARGIN && x <= plot.bbox.width / devicePixelRatio - LABEL_MARGIN;
        return fits ? clockTime(time, step < 60_000) : '';
      }),
  });
}

export function legendEntry(colorName: string, name: string, value: string): HTMLElement {
  const entry = h('span', { class: 'key', title: name }, h('span', {}, name), h('b', {}, value));
  entry.style.setProperty('--key', `var(--${colorName})`);
  return entry;
}

export type PlotOptions = Omit<uPlot.Options, 'width' | 'height'>;

/** A uPlot over its legend. While it is on the page, it follows its box's size and the theme. */
export class Plot extends HTMLElement {
  readonly legend = h('div', { class: 'legend' });
  private readonly box = h('div', { class: 'plot', role: 'img' });
  private plot: uPlot | undefined;
  private readonly observer = new ResizeObserver(() => this.plot?.setSize(this.size()));
  private readonly redraw = () => this.plot?.redraw(true, true);

  constructor(
    label: string,
    /** Gives the legend's entries, for the point under the pointer if there is one. */
    private readonly entriesAt: (point: number | undefined) => Node[],
    ...overlays: Node[]
  ) {
    super();
    this.box.ariaLabel = label;
    this.append(h('div', { class: 'plot-area' }, this.box, ...overlays), this.legend);
  }

  connectedCallback(): void {
    this.observer.observe(this.box);
    addEventListener('themechange', this.redraw);
  }

  disconnectedCallback(): void {
    this.observer.disconnect();
    removeEventListener('themechange', this.redraw);
    this.plot?.destroy();
    this.plot = undefined;
  }

  /** Draws new data. `options` is called only when the number of series changes. */
  draw(data: uPlot.AlignedData, options: () => PlotOptions): void {
    if (this.plot?.series.length === data.length) {
      this.plot.setData(data);
    } else {
      this.plot?.destroy();
      const common: Partial<uPlot.Options> = {
        legend: { show: false },
        padding: [8, 6, 0, 0],
        cursor: { y: false, drag: { x: false, y: false }, points: { size: 6 } },
        plugins: [{ hooks: { setCursor: () => this.showLegend() } }],
      };
      this.plot = new uPlot({ ...this.size(), ...common, ...options() }, data, this.box);
    }
    this.showLegend();
  }

  showLegend(): void {
    refresh(this.legend, ...this.entriesAt(this.plot?.cursor.idx ?? undefined));
  }

  private size(): { width: number; height: number } {
    return { width: this.box.clientWidth, height: this.box.clientHeight };
  }
}

customElements.define('statman-plot', Plot);
