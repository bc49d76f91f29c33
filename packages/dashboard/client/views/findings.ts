import { whenText, type Finding } from '../../src/shared/findings';
import type { Overview } from '../../src/shared/updates';
import { linkAtThisTime } from '../address';
import { clockTime } from '../charts/plot';
import { card, h, refresh, setText } from '../dom';

const MOST_SYMPTOMS = 3;

/** One finding. Its parts stay from one update to the next, and with them the focus and a click. */
class Item {
  private readonly summary = h('span');
  private readonly when = h('span', { class: 'when' });
  private readonly link = h('a', { class: 'finding' }, this.summary, ' ', this.when);
  private readonly symptoms = h('ul', { class: 'symptoms', 'aria-label': 'At the same time' });
  readonly element = h('li', {}, this.link, this.symptoms);

  show(finding: Finding): void {
    this.link.href = linkAtThisTime(finding.link);
    this.element.classList.toggle('is-over', finding.end !== undefined);
    setText(this.summary, `${finding.summary},`);
    setText(this.when, `${whenText(finding, clockTime)}.`);
    const shown = finding.symptoms.slice(0, MOST_SYMPTOMS);
    const others = finding.symptoms.length - shown.length;
    while (this.symptoms.children.length > shown.length) this.symptoms.lastChild!.remove();
    for (const [i, { summary, link }] of shown.entries()) {
      const item = this.symptoms.children[i] ?? this.symptoms.appendChild(h('li', {}, h('a')));
      const more = others > 0 && i === shown.length - 1 ? ` And ${others} more.` : '';
      item.firstElementChild!.setAttribute('href', linkAtThisTime(link));
      setText(item.firstElementChild!, `Meanwhile: ${summary}.${more}`);
    }
  }
}

/** What needs attention, or one line to say that nothing does. */
export function findingsCard() {
  const list = h('ol');
  const caption = h('span', { 'data-tone': 'quiet' });
  const box = card('Needs attention', list, caption);
  box.classList.add('alarming');
  const calm = h('p', { class: 'calm' });
  box.hidden = true;
  const items: Item[] = [];
  return {
    element: h('div', { class: 'findings' }, box, calm),
    update({ findings: { rows, count }, hasReports }: Overview) {
      box.hidden = count === 0;
      calm.hidden = count > 0;
      calm.dataset.tone = hasReports ? 'good' : 'quiet';
      setText(calm, hasReports ? 'Nothing needs attention.' : 'No data in this window.');
      setText(caption, rows.length < count ? `Worst ${rows.length} of ${count}` : '');
      for (const [i, finding] of rows.entries()) (items[i] ??= new Item()).show(finding);
      refresh(list, ...items.slice(0, rows.length).map(({ element }) => element));
    },
  };
}
