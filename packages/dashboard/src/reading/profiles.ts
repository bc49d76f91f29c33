import { queryOf, type Held } from '@statman/aggregator/internal';
import { isPauseDue, type AttachmentKind, type Steps } from '@statman/core/internal/reading';
import { CallTree, readProfileBody, readStallBody, ROOT, unpacking } from '@statman/delivery';
import type { FunctionRow, Stall } from '../shared/profiles';
import type { Reader, Scope } from './reader';

// Each read here is a function of a window alone. An attachment that is not sound is passed over.

/** Of a merged tree, in nodes: about 10 MB. */
const MAX_SIZE = 100_000;
/** In ms: how overdue a thread's next reading of the heap may be before the thread is taken to have ended. */
const PATIENCE = 15_000;
/** In ms. A slice comes when it ends, which a blocked thread puts off. */
const LONGEST_SLICE = 300_000;

export interface MergedProfile {
  /** In ms for the CPU, and in bytes for the heap. */
  readonly tree: CallTree;
  readonly threads: number;
  /** What it covers, in ms since the epoch. */
  readonly from: number;
  readonly to: number;
}

/** What a profile is made of: attachments to add, and others to take away. */
export interface Parts {
  readonly kind: 'cpu' | 'heap';
  readonly added: readonly Held[];
  readonly subtracted: readonly Held[];
}

/** All that is held of the scope's nodes up to `later` ms past the window's end, in order of arrival. */
function history(reader: Reader, scope: Scope, kind: AttachmentKind, later = 0) {
  const query = queryOf(reader.aggregator);
  const span = reader.span(scope);
  const held = query
    .attachments(kind, { ...span, from: 0, to: span.to + later }, scope.node)
    .filter((one) => reader.has(one));
  return { held, span, wallOffset: query.wallOffset };
}

export function isProfiled(reader: Reader, scope: Scope): boolean {
  return history(reader, scope, 'cpu', LONGEST_SLICE).held.length > 0;
}

type Head = { id: string; thread: string; duration: number } | undefined;

const heads = /* @__PURE__ */ new WeakMap<Held, Head>();

function* headOf(held: Held): Steps<Head> {
  if (!heads.has(held)) {
    const body = readProfileBody(held.body);
    heads.set(held, body && { id: body.id, thread: body.thread, duration: body.duration });
    yield;
  }
  return heads.get(held);
}

/** The slices that ended in the window, or were under way at its end. */
export function* cpuParts(reader: Reader, scope: Scope): Steps<Parts> {
  const { held, span } = history(reader, scope, 'cpu', LONGEST_SLICE);
  const added: Held[] = [];
  for (const one of held.filter(({ at }) => at >= span.from)) {
    if (one.at < span.to || one.time - ((yield* headOf(one))?.duration ?? 0) < span.end)
      added.push(one);
  }
  return { kind: 'cpu', added, subtracted: [] };
}

/**
 * The latest reading of each thread that is running, or if none is, of each that was in the window.
 * For `growth`, less its last reading before the window, or else its first.
 */
export function* heapParts(reader: Reader, scope: Scope, type: 'heap' | 'growth'): Steps<Parts> {
  const { held, span } = history(reader, scope, 'heap');
  const byThread = new Map<string, Held[]>();
  for (const one of held) {
    const id = (yield* headOf(one))?.id;
    if (id !== undefined)
      byThread
        .set(id, byThread.get(id) ?? [])
        .get(id)!
        .push(one);
  }
  const gone = new Set(reader.nodes(scope).flatMap(({ node, left }) => (left ? node : [])));
  const all = [...byThread.values()];
  const running = all.filter((readings) => {
    const latest = readings.at(-1)!;
    return (
      !gone.has(latest.sender) && latest.at + heads.get(latest)!.duration + PATIENCE > span.end
    );
  });
  const threads = running.length > 0 ? running : all.filter((each) => each.at(-1)!.at >= span.from);
  const wanted = threads.filter(({ length }) => type === 'heap' || length > 1);
  const earlierOf = (readings: Held[]): Held =>
    readings.slice(0, -1).findLast(({ at }) => at < span.from) ?? readings[0]!;
  return {
    kind: 'heap',
    added: wanted.map((readings) => readings.at(-1)!),
    subtracted: type === 'growth' ? wanted.map(earlierOf) : [],
  };
}

/** Of the ms for which threads were not idle, the bytes that are alive, or those added in the window. */
export function partsOf(reader: Reader, scope: Scope, type: 'cpu' | 'heap' | 'growth') {
  return type === 'cpu' ? cpuParts(reader, scope) : heapParts(reader, scope, type);
}

/** The slices or readings of one thread. */
export function* ofThread(held: readonly Held[], thread: string): Steps<Held[]> {
  const own: Held[] = [];
  for (const one of held) {
    if ((yield* headOf(one))?.thread === thread) own.push(one);
  }
  return own;
}

/** None if there is nothing sound to merge. */
export function* mergeParts(reader: Reader, parts: Parts): Steps<MergedProfile | undefined> {
  const { wallOffset } = queryOf(reader.aggregator);
  const tree = new CallTree();
  const threads = new Set<string>();
  let [from, to] = [Infinity, -Infinity];
  for (const [i, held] of [...parts.added, ...parts.subtracted].entries()) {
    yield;
    const body = readProfileBody(held.body);
    if (!body) continue;
    yield* unpacking(body, tree, { times: i < parts.added.length ? 1 : -1, maxSize: MAX_SIZE });
    threads.add(body.id);
    const time = Math.round(held.time + wallOffset);
    from = Math.min(from, time - (parts.kind === 'cpu' ? body.duration : 0));
    to = Math.max(to, time);
  }
  if (parts.subtracted.length > 0) keepGrowth(tree);
  return threads.size > 0 ? { tree, threads: threads.size, from, to } : undefined;
}

/**
 * Leaves each function's net gain, shared among those of its stacks that grew. As V8 inlines more,
 * the same memory moves from one stack to another.
 */
function keepGrowth({ sites, siteOf, selves }: CallTree): void {
  const [net, gained] = [new Float64Array(sites.length), new Float64Array(sites.length)];
  for (const [node, site] of siteOf.entries()) {
    net[site]! += selves[node]!;
    gained[site]! += Math.max(0, selves[node]!);
  }
  for (const [node, site] of siteOf.entries()) {
    const hasGrown = selves[node]! > 0 && net[site]! > 0;
    selves[node] = hasGrown ? Math.round((selves[node]! * net[site]!) / gained[site]!) : 0;
  }
}

/** A row for each function that has any amount. */
export function* functionsOf(tree: CallTree): Steps<FunctionRow[]> {
  const totals = tree.totals();
  const rows = tree.sites.map(([name, file, line]) => ({ name, file, line, self: 0, total: 0 }));
  for (let node = ROOT + 1; node < tree.size; node++) {
    if (isPauseDue(node)) yield;
    const site = tree.siteOf[node]!;
    rows[site]!.self += tree.selves[node]!;
    if (!tree.stackOf(node).includes(site, 1)) rows[site]!.total += totals[node]!;
  }
  return rows.filter(({ total }) => total > 0);
}

const stalls = /* @__PURE__ */ new WeakMap<Held, ReturnType<typeof readStallBody>>();

/** Those that reach into the window, latest first. */
export function* readStalls(reader: Reader, scope: Scope): Steps<Stall[]> {
  const { held, span, wallOffset } = history(reader, scope, 'stall', Infinity);
  const found: Stall[] = [];
  for (const [turn, one] of held.entries()) {
    if (isPauseDue(turn)) yield;
    if (one.at < span.from) continue;
    if (!stalls.has(one)) stalls.set(one, readStallBody(one.body));
    const body = stalls.get(one);
    if (!body || one.time - body.ago + body.duration < span.start) continue;
    if (one.at >= span.to && one.time - body.ago >= span.end) continue;
    found.push({
      id: one.number,
      start: Math.round(one.time - body.ago + wallOffset),
      duration: body.duration / 1000,
      inStack: body.inStack / 1000,
      inGc: body.inGc / 1000,
      node: one.node,
      service: one.service,
      thread: body.thread,
      stack: body.stack,
    });
  }
  return found.sort((a, b) => b.start - a.start);
}
