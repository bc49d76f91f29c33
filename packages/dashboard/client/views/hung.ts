import { formatValue } from '../../src/shared/units';
import type { Hung, Page, Row } from '../../src/shared/updates';
import { nameColumn, rowId } from '../columns';
import { card, h, plural, setText } from '../dom';
import { Grid, numberColumn } from '../grid';

/** The overview's card of the methods and routes that have calls that hang. */
export function hungCard() {
  const label = 'Calls that hang';
  const table = new Grid<Row>({
    label,
    idOf: rowId,
    columns: [
      nameColumn('Method or route', false),
      numberColumn('Calls', ({ hung }) => formatValue(hung?.count)),
      numberColumn('Oldest', ({ hung }) => formatValue(hung?.oldest, 's')),
    ],
  });
  const caption = h('span', { class: 'range' });
  const element = card(label, table.element, caption);
  element.classList.add('alarming');
  element.hidden = true;
  return {
    element,
    update({ rows, count }: Page<Row>) {
      element.hidden = count === 0;
      const part = rows.length < count ? `Oldest ${rows.length} of ${count}` : undefined;
      setText(caption, part ?? 'Running for over a second');
      table.update(rows);
    },
  };
}

/** The same, above one method or route. */
export function hungNotice() {
  const element = h('p', { class: 'notice', 'data-tone': 'warn' });
  return {
    element,
    update(hung: Hung | undefined) {
      element.hidden = !hung;
      if (!hung) return;
      const calls = `${plural(hung.count, 'call')} ${hung.count === 1 ? 'has' : 'have'}`;
      const oldest = formatValue(hung.oldest, 's');
      setText(
        element,
        `${calls} been running for over a second, the oldest for ${oldest}. A call is in the figures only once it ends.`,
      );
    },
  };
}
