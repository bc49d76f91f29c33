type Child = Node | string | false | undefined;

/** Strings become text nodes. Nothing on this page parses HTML, and its CSP would not let it. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  setChildren(element, ...children);
  return element;
}

export function setChildren(element: Element, ...children: Child[]): void {
  element.replaceChildren(...children.filter((child) => child !== false && child !== undefined));
}

/** Leaves unchanged text alone, so that a selection survives the next update. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * For what is made anew on every update. A child that equals its successor stays, and with it the
 * focus, a selection or an open list; nor does a screen reader read it out again.
 */
export function refresh(element: Element, ...children: Node[]): void {
  const shown = [...element.childNodes];
  for (const [i, child] of children.entries()) {
    if (!shown[i]) element.append(child);
    else if (!shown[i].isEqualNode(child)) shown[i].replaceWith(child);
  }
  for (const spare of shown.slice(children.length)) spare.remove();
}

/** Text that wraps between its labels, and within one that is too long, after its punctuation. */
export function wrappable(text: string): Child[] {
  const phrase = (letters: string) => {
    const pieces = letters.split(/(?<=[._/:=])(?=\w)/).flatMap((piece) => [h('wbr'), piece]);
    return h('span', { class: 'phrase' }, ...pieces.slice(1));
  };
  return text.split(/(?<=[,·])( )/).map((part, i) => (i % 2 === 0 ? phrase(part) : part));
}

export function svg(tag: string, attributes: Record<string, string>, ...children: Node[]): Element {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const ICONS = {
  logo: 'M3 13V9M6.3 13V3M9.7 13V6.5M13 13v-2',
  pause: 'M5.5 3.5v9M10.5 3.5v9',
  play: 'M5 3.2v9.6L12.5 8z',
  theme: 'M13.3 9.6A5.6 5.6 0 0 1 6.4 2.7a5.6 5.6 0 1 0 6.9 6.9z',
  search: 'M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM10.4 10.4l3.1 3.1',
  external: 'M5 11l6-6M6 5h5v5',
  download: 'M8 2.5v8M4.5 7L8 10.5 11.5 7M3 13.5h10',
  close: 'M5 5l6 6M11 5l-6 6',
};

export function icon(name: keyof typeof ICONS): Element {
  const attributes = { class: 'icon', viewBox: '0 0 16 16', 'aria-hidden': 'true' };
  return svg('svg', attributes, svg('path', { d: ICONS[name] }));
}

export function button(attributes: Record<string, string>, act: () => void, ...children: Child[]) {
  const element = h('button', { type: 'button', ...attributes }, ...children);
  element.addEventListener('click', act);
  return element;
}

/** A titled box. Further children stand at the title's right. */
export function card(title: string | Node, body: Node, ...beside: Child[]): HTMLElement {
  return h('section', { class: 'card' }, h('header', {}, h('h2', {}, title), ...beside), body);
}

/** For the page's own words: what is between backticks is code. */
export function prose(text: string): Child[] {
  return text.split('`').map((part, i) => (i % 2 === 0 ? part : h('code', {}, part)));
}

/** Says that there is nothing to show. The hint is `prose`. */
export function emptyCard(title: string, hint?: string): HTMLElement {
  const words = hint !== undefined && h('p', {}, ...prose(hint));
  return h('section', { class: 'card no-rows' }, h('h2', {}, title), words);
}

export function externalLink(href: string, text: Node): HTMLElement {
  return h(
    'a',
    { class: 'more', target: '_blank', rel: 'noreferrer', href },
    text,
    icon('external'),
  );
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}
