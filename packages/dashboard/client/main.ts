import type { Status, Update } from '../src/shared/updates';
import { hasRange, linkToRange, streamUrl } from './address';
import { setMarks } from './charts/timeline';
import { connect, type Problem } from './connection';
import { h, refresh } from './dom';
import { PageHeader, type Liveness } from './header';
import { listenToKeys } from './keyboard';
import { noticesOf, replacesView } from './notices';
import { moveToPlace, restorePosition } from './places';
import { isOver, rangeShown } from './range';
import { followTheme } from './theme';
import { currentView, titleOf, VIEWS } from './views/table';
import type { View } from './views/view';

const header = new PageHeader(togglePause);
const notices = h('div', { class: 'stack notices', role: 'status' });
const content = h('div', { class: 'content' });

let shown: { id: string; view: View<unknown> } | undefined;
let disconnect: (() => void) | undefined;
let status: Status | undefined;
let problem: Problem | undefined;
/** What the view shows, while that is of the address. */
let latest: Update | undefined;

function liveness(): Liveness {
  if (problem) return 'Offline';
  if (status?.saved) return 'Saved run';
  if (hasRange()) return 'Paused';
  if (status?.silence && status.silence.extent !== 'some') return 'Silent';
  return status ? 'Live' : 'Connecting';
}

function showState(): void {
  header.show(liveness(), status);
  refresh(notices, ...noticesOf(status, problem));
  content.classList.toggle('is-outdated', problem !== undefined);
  content.hidden = problem?.kind === 'invalid' || replacesView(status);
}

function show(update: Update): void {
  latest = update;
  status = update.status;
  problem = undefined;
  showState();
  content.ariaBusy = 'false';
  setMarks(status.marks);
  shown?.view.update(update.content);
  restorePosition();
}

/** Of a range that is over, takes one update and hangs up. */
function listen(): void {
  disconnect?.();
  disconnect = connect(streamUrl(currentView()), {
    update(update) {
      show(update);
      if (update.status.saved || (hasRange() && isOver(update.status))) disconnect?.();
    },
    problem(found) {
      problem = found;
      showState();
    },
  });
}

function navigate(): void {
  const name = currentView();
  const { subject, draw } = VIEWS[name];
  const id = subject ? `${name} ${subject()}` : name;
  moveToPlace(subject !== undefined);
  if (shown?.id !== id) {
    shown = { id, view: draw() };
    content.replaceChildren(shown.view.element);
    content.ariaBusy = 'true';
  }
  document.title = `${titleOf(name)} · statman`;
  latest = undefined;
  showState();
  listen();
}

/** A pause is the range that is shown. Its figures stay, and are drawn again for their links. */
function togglePause(): void {
  if (status?.saved) return;
  if (hasRange()) {
    location.assign(linkToRange());
  } else if (latest) {
    disconnect?.();
    history.pushState(history.state, '', linkToRange(...rangeShown(latest.status)));
    show(latest);
  } else if (status) {
    location.assign(linkToRange(...rangeShown(status)));
  }
}

followTheme();
const main = h('main', {}, header.range, header.node, notices, content);
document.body.append(header.element, main, listenToKeys(header, togglePause));
addEventListener('hashchange', navigate);
// A tab that nobody sees costs the service nothing.
document.addEventListener('visibilitychange', () => {
  if (document.hidden) disconnect?.();
  else if (!hasRange() || !latest) listen();
});
navigate();
