import type { Site } from './call-tree';

// The bodies of the attachments `cpu`, `heap` and `stall`, as docs/reference/wire-format.md has them.
// One may come from any sender or file, so a reader gives `undefined` unless all of it is sound.

export const PROFILE_VERSION = 1;
export const MAX_SITE_TEXT = 500;
/** V8 records no more of a stack. */
export const MAX_DEPTH = 256;

/** A call tree in little space. */
export interface PackedTree {
  readonly folded: number;
  readonly files: readonly string[];
  /** `file` is an index of `files`. */
  readonly sites: readonly (readonly [name: string, file: number, line: number])[];
  /** Three numbers for each node: its parent, its site and its own amount. The first is the root. */
  readonly nodes: readonly number[];
}

interface Body {
  readonly v: typeof PROFILE_VERSION;
  /** As in the label `thread`. */
  readonly thread: string;
}

export interface ProfileBody extends Body, PackedTree {
  /** Differs between any two profilers. Readings of the heap can be compared only within one. */
  readonly id: string;
  /** In ms. For `cpu`, the time that the slice covers; for `heap`, the time until the next reading. */
  readonly duration: number;
}

/** Times are in ms. */
export interface StallBody extends Body {
  /** How long before the attachment's time it began. */
  readonly ago: number;
  readonly duration: number;
  /** The parts of it that were spent in the stack, and in collecting garbage. */
  readonly inStack: number;
  readonly inGc: number;
  /** Innermost first. */
  readonly stack: readonly Site[];
}

type Fields = Readonly<Record<string, unknown>>;

export function readProfileBody(json: string): ProfileBody | undefined {
  const body = fieldsOf(json, ['duration', 'folded']);
  if (!body) return undefined;
  const { id, files, sites, nodes } = body;
  const isSound =
    isText(id) &&
    isListOf(files, isText) &&
    isListOf(sites, (site) => isSite(site, (file) => isIndex(file, files.length))) &&
    isListOf(nodes, isAmount) &&
    isTree(nodes as number[], sites.length);
  return isSound ? (body as unknown as ProfileBody) : undefined;
}

export function readStallBody(json: string): StallBody | undefined {
  const body = fieldsOf(json, ['ago', 'duration', 'inStack', 'inGc']);
  const stack = body?.stack;
  const isSound = isListOf(stack, (site) => isSite(site, isText)) && stack.length <= MAX_DEPTH;
  return isSound ? (body as unknown as StallBody) : undefined;
}

function fieldsOf(json: string, amounts: readonly string[]): Fields | undefined {
  try {
    const body = Object(JSON.parse(json)) as Fields;
    const isKnown = body.v === PROFILE_VERSION && isText(body.thread);
    return isKnown && amounts.every((name) => isAmount(body[name])) ? body : undefined;
  } catch {
    return undefined;
  }
}

function isTree(nodes: readonly number[], siteCount: number): boolean {
  const depths = [0];
  for (let at = 3; at < nodes.length; at += 3) {
    const depth = depths[nodes[at]!];
    if (depth === undefined || depth === MAX_DEPTH || nodes[at + 1]! >= siteCount) return false;
    depths.push(depth + 1);
  }
  return nodes.length === 3 * depths.length;
}

function isSite(site: unknown, isFile: (file: unknown) => boolean): boolean {
  if (!Array.isArray(site) || site.length !== 3) return false;
  return isText(site[0]) && isFile(site[1]) && isAmount(site[2]);
}

function isListOf(list: unknown, isItem: (item: unknown) => boolean): list is unknown[] {
  return Array.isArray(list) && list.every(isItem);
}

function isText(value: unknown): boolean {
  return typeof value === 'string' && value.length <= MAX_SITE_TEXT;
}

function isIndex(value: unknown, length: number): boolean {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) < length;
}

/** Over a thousand years in ms, and 35 TB. */
function isAmount(value: unknown): boolean {
  return isIndex(value, 2 ** 45);
}
