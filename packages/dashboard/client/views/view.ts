import type { Content } from '../../src/shared/updates';

export interface View<C extends Content = Content> {
  readonly element: HTMLElement;
  update(content: C): void;
}
