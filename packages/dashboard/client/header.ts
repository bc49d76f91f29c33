import type { Status } from '../src/shared/updates';
import {
  address,
  apiUrl,
  change,
  DEFAULT_WINDOW,
  hasRange,
  linkTo,
  linkToRange,
  linkWith,
} from './address';
import { button, h, icon, plural, refresh, setChildren, setText } from './dom';
import { rangeText } from './range';
import { ServicePicker } from './service-picker';
import { toggleTheme } from './theme';
import { currentTab, TABS, VIEWS } from './views/table';

const WINDOWS = [10, 60, 300, 900, 3600, 21_600, 86_400];

export type Liveness = 'Connecting' | 'Live' | 'Silent' | 'Paused' | 'Saved run' | 'Offline';

/** The window that is all of a saved run. */
const ALL = Infinity;
const NO_TIME = { window: undefined, from: undefined, to: undefined };

function windowTitle(seconds: number): string {
  if (seconds === ALL) return 'All';
  if (seconds % 3600 === 0) return `${seconds / 3600}h`;
  return seconds % 60 === 0 ? `${seconds / 60}m` : `${seconds}s`;
}

/** In whole seconds, where the address has it in ms. */
function rangeLength(): number {
  return Math.floor((Number(address().get('to')) - Number(address().get('from'))) / 1000);
}

/** The tabs and the controls. */
export class PageHeader {
  readonly element: HTMLElement;
  private readonly brand = h('a', { class: 'brand' }, icon('logo'), h('span', {}, 'statman'));
  private readonly tabs = TABS.map((view) => h('a', {}, VIEWS[view].tab));
  private readonly liveness = h('span', { class: 'liveness' });
  private readonly windows = h('div', { class: 'segments', role: 'group', 'aria-label': 'Window' });
  private readonly pause: HTMLButtonElement;
  private readonly download = h(
    'a',
    { class: 'tool download', download: '', title: 'Download this range, for statman open' },
    icon('download'),
  );
  private readonly services = new ServicePicker();
  private readonly nodeName = h('span');
  /** Names the node that the views are narrowed to. It stands above them, where a long name fits. */
  readonly node = h(
    'a',
    { class: 'chip node-filter', title: 'Show all nodes' },
    this.nodeName,
    icon('close'),
  );
  private readonly rangeName = h('span');
  /** Says what time the views cover, unless they are live. */
  readonly range = h('a', { class: 'chip node-filter' }, this.rangeName, icon('close'));
  /** Of the range that is shown, in ms since the epoch. */
  private end: number | undefined;
  private choices: number[] = [];
  private window = DEFAULT_WINDOW;

  constructor(togglePause: () => void) {
    this.pause = button({ class: 'tool' }, togglePause);
    const theme = { class: 'tool', 'aria-label': 'Switch theme', title: 'Switch theme (t)' };
    this.element = h(
      'header',
      { class: 'top' },
      this.brand,
      h('nav', { 'aria-label': 'Views' }, ...this.tabs),
      this.services.element,
      h(
        'div',
        { class: 'controls' },
        this.liveness,
        this.windows,
        this.pause,
        this.download,
        button(theme, toggleTheme, icon('theme')),
      ),
    );
  }

  show(liveness: Liveness, status: Status | undefined): void {
    const isPaused = hasRange();
    this.brand.href = linkTo('overview');
    for (const [i, tab] of this.tabs.entries()) {
      tab.href = linkTo(TABS[i]!);
      tab.ariaCurrent = TABS[i] === currentTab() ? 'page' : null;
    }

    this.services.show(status?.services ?? []);
    const node = address().get('node');
    this.node.hidden = node === null;
    this.node.href = linkWith({ node: undefined });
    setText(this.nodeName, `Node ${node ?? ''}`);

    const saved = status?.saved;
    this.range.hidden = !saved && (!isPaused || !status);
    this.range.href = saved ? linkWith(NO_TIME) : linkToRange();
    this.range.title = saved ? 'Show all of the saved run' : 'Back to live';
    if (status) setText(this.rangeName, rangeText(status));
    this.end = isPaused ? status?.to : undefined;

    setText(this.liveness, liveness);
    this.liveness.dataset.state = liveness;
    this.liveness.title = status ? plural(status.nodeCount, 'node') : '';
    const action = isPaused ? 'Resume' : 'Pause';
    refresh(this.pause, icon(isPaused ? 'play' : 'pause'));
    this.pause.ariaLabel = action;
    this.pause.title = `${action} (p)`;
    this.pause.hidden = saved !== undefined;
    const { from = 0, to = 0, maxWindow = DEFAULT_WINDOW } = status ?? {};
    this.download.hidden = from >= to;
    this.download.href = apiUrl(`saved?from=${from}&to=${to}`);
    this.showWindows(saved ? (saved.to - saved.from) / 1000 : maxWindow, saved !== undefined);
  }

  /** Goes to the next longer (1) or shorter (-1) window. */
  stepWindow(step: number): void {
    const seconds = this.choices[this.choices.indexOf(this.window) + step];
    if (seconds !== undefined) this.choose(seconds);
  }

  /** A range takes that length, and keeps its end. */
  private choose(seconds: number): void {
    const { end } = this;
    const range = end && { from: String(end - 1000 * seconds), to: String(end) };
    change(seconds === ALL ? NO_TIME : { window: String(seconds), ...range });
  }

  private showWindows(longest: number, isSaved: boolean): void {
    const usual = isSaved ? ALL : Math.min(DEFAULT_WINDOW, longest);
    this.window = Number(address().get('window')) || usual;
    const offered = new Set([
      ...WINDOWS.filter((seconds) => seconds < longest),
      isSaved ? ALL : longest,
      this.window,
    ]);
    const choices = [...offered].sort((a, b) => a - b);
    if (String(choices) !== String(this.choices)) {
      const choose = (seconds: number) => () => this.choose(seconds);
      setChildren(this.windows, ...choices.map((s) => button({}, choose(s), windowTitle(s))));
      this.choices = choices;
    }
    for (const [i, choice] of [...this.windows.children].entries()) {
      choice.ariaPressed = String(choices[i] === (hasRange() ? rangeLength() : this.window));
    }
  }
}
