// How keys, labels and node names are written in the page's address. A URL cannot carry half of a
// surrogate pair, and servers refuse a long one, so such text goes by an alias: its start and a hash.

/** Percent-encoded. The most labels that a series can have then fit in the 8 kB that proxies take. */
const MAX_LENGTH = 200;
const START_CHARACTERS = 12;

const LONE_SURROGATES = /\p{Cs}/gu;

/** The text itself, wherever a URL can carry that. */
export function spell(text: string): string {
  return fits(text) ? text : aliasOf(text, text);
}

/** `name=value`, wherever that can be read back. */
export function spellLabel([name, value]: readonly [string, string]): string {
  const text = `${name}=${value}`;
  return fits(text) && !name.includes('=') ? text : aliasOf(text, JSON.stringify([name, value]));
}

export const NO_SERVICE = '(no service)';
export const NO_VERSION = '(no version)';

/** The empty name stands for the nodes that name no service. */
export function spellService(name: string): string {
  return name === NO_SERVICE ? aliasOf(name, name) : spell(name || NO_SERVICE);
}

/** What tells a row from others of its name. The service is missing where there is only one. */
export function noteOf(service: string | undefined, ...more: (string | undefined)[]): string {
  return [service === '' ? NO_SERVICE : service, ...more].filter(Boolean).join(' · ');
}

export function isAlias(text: string): boolean {
  return /…[\da-f]{16}$/.test(text);
}

function fits(text: string): boolean {
  return text.search(LONE_SURROGATES) < 0 && encodeURIComponent(text).length <= MAX_LENGTH;
}

function aliasOf(shown: string, identity: string): string {
  const start = Array.from(shown.replace(LONE_SURROGATES, '\ufffd')).slice(0, START_CHARACTERS);
  return `${start.join('')}…${hash(identity, 0x01000193)}${hash(identity, 0x5bd1e995)}`;
}

function hash(text: string, factor: number): string {
  let state = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) {
    state = Math.imul(state ^ text.charCodeAt(i), factor);
    state ^= state >>> 15;
  }
  return (state >>> 0).toString(16).padStart(8, '0');
}
