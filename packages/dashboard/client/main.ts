import type { Status } from '../src/shared/updates';
import { streamUrl } from './address';
import { connect, type Problem } from './connection';
import { h, refresh } from './dom';
import { Header, type Liveness } from './header';
import { listenToKeys } from './keyboard';
import { noticesOf } from './notices';
import { moveToPlace, restorePosition } from './places';
import { followTheme } from './theme';
import { currentView, VIEWS } from './views/table';
import type { View } from './views/view';

const header = new Header(togglePause);
const notices = h('div', { class: 'stack notices', role: 'status' });
const content = h('div', { class: 'content' });

let shown: { id: string; view: View<unknown> } | undefined;
let disconnect: (() => void) | undefined;
let status: Status | undefined;
let problem: Problem | undefined;
let isPaused = false;

function liveness(): Liveness {
  if (problem) return 'Offline';
  if (isPaused) return 'Paused';
  return status ? 'Live' : 'Connecting';
}

function showState(): void {
  header.show(liveness(), isPaused, status);
  refresh(notices, ...noticesOf(status, problem));
  content.classList.toggle('is-outdated', problem !== undefined);
  content.hidden =
    problem?.kind === 'invalid' || (shown?.id === 'overview' && status?.hasNodes === false);
}

/** While paused, takes one update and hangs up, so that links still work. */
function listen(): void {
  disconnect?.();
  disconnect = connect(streamUrl(currentView()), {
    update(update) {
      status = update.status;
      problem = undefined;
      showState();
      content.ariaBusy = 'false';
      shown?.view.update(update.content);
      restorePosition();
      if (isPaused) disconnect?.();
    },
    problem(latest) {
      problem = latest;
      showState();
    },
  });
}

function navigate(): void {
  const name = currentView();
  const { tab = '', subject, draw } = VIEWS[name];
  const id = subject ? `${name} ${subject()}` : name;
  moveToPlace(subject !== undefined);
  if (shown?.id !== id) {
    shown = { id, view: draw() };
    content.replaceChildren(shown.view.element);
    content.ariaBusy = 'true';
  }
  document.title = `${subject?.() ?? tab} · statman`;
  showState();
  listen();
}

function togglePause(): void {
  isPaused = !isPaused;
  if (isPaused) disconnect?.();
  else listen();
  showState();
}

followTheme();
const main = h('main', {}, header.node, notices, content);
document.body.append(header.element, main, listenToKeys(header, togglePause));
addEventListener('hashchange', navigate);
// A tab that nobody sees costs the service nothing.
document.addEventListener('visibilitychange', () => {
  if (document.hidden) disconnect?.();
  else if (!isPaused) listen();
});
navigate();
