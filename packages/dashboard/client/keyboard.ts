import { linkTo } from './address';
import { button, h } from './dom';
import { rowLinks } from './grid';
import type { PageHeader } from './header';
import { toggleTheme } from './theme';
import { TABS } from './views/table';

const SHORTCUTS = [
  [`1 – ${TABS.length}`, 'Go to a tab'],
  ['/', 'Search'],
  ['j k', 'Next and previous row'],
  ['Enter', 'Open the row'],
  ['[ ]', 'Shorter and longer window'],
  ['p', 'Pause and resume'],
  ['t', 'Switch theme'],
  ['?', 'This list'],
] as const;

/** Listens for the shortcuts, and returns the footer that lists them. */
export function listenToKeys(header: PageHeader, togglePause: () => void): HTMLElement {
  const help = helpDialog();
  const actions = new Map<string, () => void>([
    ...TABS.map((view, i) => [String(i + 1), () => location.assign(linkTo(view))] as const),
    ['/', focusSearch],
    ['j', () => moveInRows(1)],
    ['k', () => moveInRows(-1)],
    ['[', () => header.stepWindow(-1)],
    [']', () => header.stepWindow(1)],
    ['p', togglePause],
    ['t', toggleTheme],
    ['?', () => help.showModal()],
  ]);

  addEventListener('keydown', (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || help.open) return;
    const { key, target } = event;
    const isTyping = target instanceof HTMLInputElement;
    if (isTyping && key === 'Escape') target.blur();
    const action = !isTyping && actions.get(key);
    if (!action) return;
    event.preventDefault();
    action();
  });
  return h(
    'footer',
    {},
    button({}, () => help.showModal(), h('kbd', {}, '?'), ' Keyboard shortcuts'),
    help,
  );
}

function helpDialog(): HTMLDialogElement {
  const rows = SHORTCUTS.flatMap(([keys, meaning]) => [
    h('dt', {}, ...keys.split(' ').map((key) => (key === '–' ? key : h('kbd', {}, key)))),
    h('dd', {}, meaning),
  ]);
  const title = 'Keyboard shortcuts';
  const dialog = h(
    'dialog',
    { class: 'card', 'aria-label': title },
    h('h2', {}, title),
    h('dl', {}, ...rows),
  );
  dialog.addEventListener('click', () => dialog.close());
  return dialog;
}

/** From a view with no search field, goes to the methods and routes. */
function focusSearch(): void {
  const field = () =>
    [...document.querySelectorAll<HTMLElement>('[type=search]')].find((one) => one.offsetParent);
  if (field()) {
    field()!.focus();
    return;
  }
  addEventListener('hashchange', () => field()?.focus(), { once: true });
  location.assign(linkTo('operations'));
}

function moveInRows(step: number): void {
  const links = rowLinks();
  const at = links.findIndex((link) => link === document.activeElement);
  links[at === -1 ? 0 : at + step]?.focus();
}
