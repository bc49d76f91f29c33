export interface View<Content> {
  readonly element: HTMLElement;
  update(content: Content): void;
}
