import type uPlot from 'uplot';
import type { Mark } from '../../src/shared/updates';
import { linkToRange } from '../address';
import { h, refresh } from '../dom';
import { clockTime } from './plot';

/** In px. Less is a click or a tap. */
const SHORTEST_DRAG = 8;

let marks: readonly Mark[] = [];

/** Each chart over time shows them when it is next drawn. */
export function setMarks(latest: readonly Mark[]): void {
  marks = latest;
}

/** For a plot of steps of time: marks restarts and versions, and lets a drag pick a range. */
export function timeline(...draw: ((plot: uPlot) => void)[]): uPlot.Hooks.Arrays {
  const layer = h('div', { class: 'marks' });
  return {
    init: [(plot) => plot.over.append(layer), listenToDrags],
    draw: [...draw, (plot) => refresh(layer, ...markElements(plot))],
  };
}

/** A point stands at the end of its step. */
export function startOfStep(times: ArrayLike<number>, step: number): number {
  const [first = 0, second = first + 1000] = [times[0], times[1]];
  return times[step - 1] ?? first - (second - first);
}

function markElements(plot: uPlot): HTMLElement[] {
  const { min = 0, max = 0 } = plot.scales.x!;
  const shown = marks.filter(({ time }) => time >= min && time <= max);
  const percent = (time = max) => (100 * (time - min)) / (max - min);
  return shown.map(({ time, version }, i) => {
    const what = version === undefined ? 'Restart' : `Version ${version}`;
    const label = h('span', { title: `${what} at ${clockTime(time)}` }, version ?? 'restart');
    const mark = h('div', { class: version === undefined ? 'mark' : 'mark is-version' }, label);
    // It reaches to the next, which cuts a long label short.
    mark.style.left = `${percent(time)}%`;
    mark.style.right = `${100 - percent(shown[i + 1]?.time)}%`;
    return mark;
  });
}

/** uPlot's own dragging knows only the mouse. */
function listenToDrags(plot: uPlot): void {
  const { over } = plot;
  let start: { x: number; time: number } | undefined;
  const xOf = ({ clientX }: PointerEvent) =>
    Math.max(0, Math.min(over.clientWidth, clientX - over.getBoundingClientRect().left));
  const selection = h('div', { class: 'selection' });
  const select = (a: number, b: number) =>
    Object.assign(selection.style, { left: `${Math.min(a, b)}px`, width: `${Math.abs(a - b)}px` });

  over.append(selection);
  over.classList.add('is-timeline');
  over.addEventListener('pointerdown', (event) => {
    if (event.button !== 0) return;
    start = { x: xOf(event), time: plot.posToVal(xOf(event), 'x') };
    over.setPointerCapture(event.pointerId);
  });
  over.addEventListener('pointermove', (event) => {
    // A live chart moves on under the pointer.
    if (start) select(Math.max(0, plot.valToPos(start.time, 'x')), xOf(event));
  });
  over.addEventListener('pointerup', (event) => {
    if (!start || Math.abs(xOf(event) - start.x) < SHORTEST_DRAG) return;
    const ends = [start.time, plot.posToVal(xOf(event), 'x')];
    location.assign(linkToRange(...wholeSteps([...plot.data[0]], ends)));
  });
  over.addEventListener('lostpointercapture', () => {
    start = undefined;
    select(0, 0);
  });
}

/** So that a point inside the drag is wholly inside the range. */
function wholeSteps(times: number[], ends: number[]): [from: number, to: number] {
  const stepAt = (time: number) => times.slice(0, -1).filter((end) => end < time).length;
  return [startOfStep(times, stepAt(Math.min(...ends))), times[stepAt(Math.max(...ends))]!];
}
