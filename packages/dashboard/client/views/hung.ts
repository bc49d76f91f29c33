import { formatValue } from '../../src/shared/units';
import type { Hung, Page, Row } from '../../src/shared/updates';
import { nameColumn, rowId } from '../columns';
import { h, plural, setText } from '../dom';
import { numberColumn, tableCard } from '../grid';

/** The overview's card of the methods and routes that have calls that hang. */
export function hungCard() {
  const table = tableCard<Row>({
    label: 'Calls that hang',
    idOf: rowId,
    columns: [
      nameColumn('Method or route', false),
      numberColumn('Calls', ({ hung }) => formatValue(hung?.count)),
      numberColumn('Oldest', ({ hung }) => formatValue(hung?.oldest, 's')),
    ],
  });
  table.element.classList.add('alarming');
  return {
    element: table.element,
    update({ rows, count }: Page<Row>) {
      const part = rows.length < count ? `Oldest ${rows.length} of ${count}` : undefined;
      table.update(rows, part ?? 'Running for over a second');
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
