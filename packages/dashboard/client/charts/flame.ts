import { ownerOf, placeOf, type Flame } from '../../src/shared/profiles';
import { formatPercent } from '../../src/shared/units';
import { button, h, setChildren } from '../dom';

/** Of the graph's width. A narrower bar is drawn only once a zoom has widened it. */
const NARROWEST = 0.002;

interface Bar {
  /** The same for a function in every update. */
  readonly id: string;
  readonly name: string;
  readonly file: string;
  readonly place: string;
  readonly self: number;
  total: number;
  readonly isMatch: boolean;
  readonly depth: number;
  readonly parent: Bar | undefined;
  readonly children: Bar[];
}

function barsOf({ files, sites, nodes, matches }: Flame): Bar {
  const bars: Bar[] = [];
  const matching = new Set(matches);
  for (let at = 0; at < nodes.length; at += 3) {
    const [name, fileNumber, line] = sites[nodes[at + 1]!]!;
    const [file, self, parent] = [files[fileNumber]!, nodes[at + 2]!, bars[nodes[at]!]];
    const place = placeOf(file, line);
    const isMatch = matching.has(nodes[at + 1]!);
    const depth = parent ? parent.depth + 1 : 0;
    const names = { id: `${name} ${place}`, name, file, place };
    const bar = { ...names, self, total: self, isMatch, depth, parent };
    bars.push({ ...bar, children: [] });
    parent?.children.push(bars.at(-1)!);
  }
  for (const bar of bars.toReversed()) {
    // In order of name, so that a bar keeps its place from one update to the next.
    bar.children.sort((a, b) => (a.id < b.id ? -1 : 1));
    if (bar.parent) bar.parent.total += bar.total;
  }
  return bars[0]!;
}

/** From the root down to it. */
function pathTo(bar: Bar): Bar[] {
  return bar.parent ? [...pathTo(bar.parent), bar] : [bar];
}

/** The same stack in a newer tree, or as much of it as is there. */
function follow(root: Bar, earlier: Bar | undefined): Bar {
  let bar = root;
  for (const { id } of earlier ? pathTo(earlier).slice(1) : []) {
    const next = bar.children.find((child) => child.id === id);
    if (!next) break;
    bar = next;
  }
  return bar;
}

/** Callers stand above what they call, and a bar is as wide as its share. */
export class FlameGraph {
  readonly reset = button({ class: 'more', hidden: '' }, () => this.zoomTo(this.root), 'Zoom out');
  private readonly graph = h('div', { class: 'flame', role: 'group', 'aria-label': 'Flame graph' });
  private readonly scroller = h('div', { class: 'flame-scroller', tabindex: '-1' }, this.graph);
  private readonly detail = h('p', { class: 'flame-detail' });
  readonly element = h('div', {}, this.detail, this.scroller);
  private elements = new Map<Bar, HTMLElement>();
  private shown = '';
  private search: string | undefined;
  private format: (amount: number) => string = String;
  private root!: Bar;
  private zoomed!: Bar;
  /** The one bar that Tab stops at. */
  private current!: Bar;

  constructor() {
    this.graph.addEventListener('keydown', (event) => this.onKey(event));
    this.graph.addEventListener('pointerleave', () => this.describe(this.current));
  }

  /** At first and for a new `search`, it brings the widest match, or the application's code, into sight. */
  update(flame: Flame, format: (amount: number) => string, search: string): void {
    const json = JSON.stringify(flame);
    if (json === this.shown) return;
    Object.assign(this, { shown: json, format, root: barsOf(flame) });
    this.zoomed = follow(this.root, this.zoomed);
    this.current = follow(this.root, this.current);
    this.draw(this.graph.contains(document.activeElement));
    if (search === this.search) return;
    this.search = search;
    const isWanted = ({ isMatch, file }: Bar) => (search ? isMatch : ownerOf(file) === 'app');
    const [widest] = [...this.elements.keys()].filter(isWanted).sort((a, b) => b.total - a.total);
    if (!widest) return;
    const { offsetTop, offsetHeight } = this.elements.get(widest)!;
    const top = offsetTop - this.scroller.scrollTop;
    if (top < 0 || top + offsetHeight > this.scroller.clientHeight) this.scrollTo(widest);
  }

  private zoomTo(bar: Bar): void {
    this.zoomed = this.current = bar;
    this.draw(true);
    this.scrollTo(bar);
  }

  /** Two of its callers stay in sight, as the way back. */
  private scrollTo(bar: Bar): void {
    this.scroller.scrollTop = (bar.depth - 2) * this.elements.get(bar)!.offsetHeight;
  }

  private draw(takesFocus: boolean): void {
    const { zoomed, graph } = this;
    this.elements = new Map();
    let depth = 0;
    const place = (bar: Bar, left: number, width: number): void => {
      const element = this.elementOf(bar);
      Object.assign(element.style, { left: `${100 * left}%`, width: `${100 * width}%` });
      element.style.setProperty('--depth', String(bar.depth));
      this.elements.set(bar, element);
      depth = Math.max(depth, bar.depth);
      if (bar.depth < zoomed.depth) return;
      for (const child of bar.children) {
        const share = child.total / zoomed.total;
        if (share >= NARROWEST) place(child, left, share);
        left += share;
      }
    };
    for (const bar of pathTo(zoomed)) place(bar, 0, 1);
    graph.style.setProperty('--rows', String(depth + 1));
    setChildren(graph, ...this.elements.values());
    this.reset.hidden = zoomed === this.root;
    this.moveTo(this.elements.has(this.current) ? this.current : zoomed);
    if (takesFocus) this.elements.get(this.current)!.focus({ preventScroll: true });
  }

  private elementOf(bar: Bar): HTMLElement {
    const label = `${bar.name}, ${this.figure(bar.total)}`;
    const attributes = { tabindex: '-1', 'aria-label': label, 'data-owner': ownerOf(bar.file) };
    const element = button(attributes, () => this.zoomTo(bar), h('span', {}, bar.name));
    element.classList.toggle('is-match', bar.isMatch);
    element.classList.toggle('is-caller', bar.depth < this.zoomed.depth);
    element.addEventListener('pointerenter', () => this.describe(bar));
    return element;
  }

  private moveTo(bar: Bar): void {
    this.elements.get(this.current)?.setAttribute('tabindex', '-1');
    this.elements.get(bar)!.tabIndex = 0;
    this.describe((this.current = bar));
  }

  private describe({ name, place, total, self }: Bar): void {
    const figures = h('span', {}, `Total ${this.figure(total)} · Self ${this.figure(self)}`);
    setChildren(this.detail, h('strong', {}, name), h('code', {}, place), figures);
  }

  private figure(amount: number): string {
    return `${this.format(amount)} (${formatPercent(amount / this.root.total)})`;
  }

  private onKey(event: KeyboardEvent): void {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const { current, elements } = this;
    const row = [...elements.keys()].filter(({ depth }) => depth === current.depth);
    const drawn = current.children.filter((child) => elements.has(child));
    const targets: Record<string, Bar | undefined> = {
      ArrowUp: current.parent,
      ArrowDown: drawn.toSorted((a, b) => b.total - a.total)[0],
      ArrowLeft: row[row.indexOf(current) - 1],
      ArrowRight: row[row.indexOf(current) + 1],
      Escape: this.root,
    };
    if (!Object.hasOwn(targets, event.key)) return;
    event.preventDefault();
    const target = targets[event.key];
    if (event.key === 'Escape') this.zoomTo(this.root);
    else if (target) {
      this.moveTo(target);
      elements.get(target)!.focus();
    }
  }
}
