import { formatPercent, formatValue } from '../../src/shared/units';
import type { Segment } from '../../src/shared/updates';
import { linkToSubject } from '../address';
import { setText } from '../dom';
import { numberColumn, renderLink, tableCard, type Column } from '../grid';

/** So many calls for each request are marked, as they often come from a loop. */
const MANY_CALLS = 10;

const COLUMNS: Column<Segment>[] = [
  {
    title: 'Spent in',
    classes: 'name',
    render(cell, { subject, badge, name }) {
      if (subject) renderLink(cell, linkToSubject(subject), { badge, text: name });
      else setText(cell, name);
    },
  },
  numberColumn('Calls', ({ calls }) => formatValue(calls), {
    tone: ({ calls }) => ((calls ?? 0) >= MANY_CALLS ? 'warn' : ''),
  }),
  numberColumn('Time', ({ perRequest }) => formatValue(perRequest, 's')),
  numberColumn('Share', ({ share }) => formatPercent(share), {
    classes: 'long',
    bar: ({ share }) => share,
  }),
];

/** Where a route's time goes. */
export function breakdownCard() {
  return tableCard({ label: 'Time breakdown', columns: COLUMNS, idOf: ({ key }) => key });
}
