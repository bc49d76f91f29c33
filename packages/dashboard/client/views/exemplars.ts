import { formatValue } from '../../src/shared/units';
import type { SlowCall } from '../../src/shared/updates';
import { clockTime } from '../charts/plot';
import { externalLink, h } from '../dom';
import { numberColumn, tableCard } from '../grid';

export function slowestCard(unit: string) {
  return tableCard<SlowCall>({
    label: 'Slowest recent calls',
    idOf: ({ value, time, text, href }) => JSON.stringify([value, time, text, href]),
    columns: [
      { title: 'Trace', classes: 'name trace', render: renderTrace },
      numberColumn(unit === 's' ? 'Duration' : 'Value', ({ value }) => formatValue(value, unit)),
      numberColumn('Time', ({ time }) => clockTime(time)),
    ],
  });
}

/** A row never changes, as all that it shows is in its id. */
function renderTrace(cell: HTMLElement, { text, href }: SlowCall): void {
  if (cell.firstChild) return;
  const code = h('code', { title: text }, text);
  cell.append(href === undefined ? code : externalLink(href, code));
}
