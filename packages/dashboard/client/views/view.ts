import type { ListName } from '../../src/shared/updates';

/** The browser's half of a view. */
export interface View<Content> {
  readonly element: HTMLElement;
  update(content: Content): void;
}

export const LIST_TITLES: Record<ListName, string> = {
  operations: 'Methods and routes',
  histograms: 'Histograms',
  counters: 'Counters',
  gauges: 'Gauges',
};
