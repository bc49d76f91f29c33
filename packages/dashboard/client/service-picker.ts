import { NO_SERVICE, spellService } from '../src/shared/aliases';
import { address, linkWith } from './address';
import { h, refresh } from './dom';

/** Narrows every view to one service. It is hidden while there is nothing to choose. */
export class ServicePicker {
  readonly element = h('select', { class: 'service', 'aria-label': 'Service' });

  constructor() {
    this.element.addEventListener('change', () => {
      // The node and the page of the list were those of the other service.
      const dropped = { node: undefined, offset: undefined, variant: undefined };
      location.assign(linkWith({ service: this.element.value, ...dropped }));
    });
  }

  show(services: readonly string[]): void {
    const chosen = address().get('service') ?? '';
    const titles = new Map([['', 'All services']]);
    for (const name of services) titles.set(spellService(name), name || NO_SERVICE);
    if (!titles.has(chosen)) titles.set(chosen, chosen);
    this.element.hidden = services.length < 2 && chosen === '';
    refresh(this.element, ...[...titles].map(([value, title]) => new Option(title, value)));
    if (this.element.value !== chosen) this.element.value = chosen;
  }
}
