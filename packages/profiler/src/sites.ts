import { findSourceMap } from 'node:module';
import { isAbsolute, relative, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isPauseDue, Task, type Steps } from '@statman/core/internal/reading';
import { MAX_SITE_TEXT, type Site } from '@statman/delivery';
import type { CallFrame } from './inspector';
import { MapReader, mayHaveMap } from './map-reader';
import { locateIn, SourceMaps, type Position } from './source-maps';

export const GC_NAME = '(garbage collection)';

const NAMES = new Map([
  ['', '(anonymous)'],
  ['(garbage collector)', GC_NAME],
  ['(program)', '(native code)'],
]);

/** A loader has compiled it in memory, so V8's lines are not the file's. */
const COMPILED_AT_LOAD = /\.([cm]?ts|[jt]sx)$/;
const LIBRARY = /^.*(?=node_modules[\\/])/;
/** Code that is made at run time could bring new scripts for ever. */
const MAX_SCRIPTS = 20_000;

interface Script {
  /** As it is shown. */
  readonly file: string;
  /** Only for the application's own files, whose maps are followed. */
  readonly path: string | undefined;
  /** Not known until its end has been read. */
  hasMap?: boolean;
  readonly sites: Map<string, Site>;
}

/** Names the functions of V8's frames as their authors know them. */
export class Sites {
  private readonly scripts = new Map<string, Script>();
  private readonly reader = new MapReader();
  private readonly ownMaps = new SourceMaps();
  private readonly folder = process.cwd();
  private preparing: Promise<unknown> = Promise.resolve();

  /** Has another thread read the maps that `of` will need. */
  prepare(frames: readonly CallFrame[]): Promise<unknown> {
    const prepared = this.preparing.then(() => this.lookUp(frames));
    this.preparing = prepared.catch(() => undefined);
    return prepared;
  }

  /** Without `prepare`, as when the thread is ending, it reads maps itself. */
  of(frame: CallFrame): Site {
    const script = this.scriptOf(frame.url);
    const { path, hasMap = true, sites } = script;
    const known = sites.get(keyOf(frame));
    if (known) return known;
    const position = positionOf(frame);
    if (path === undefined || !COMPILED_AT_LOAD.test(path)) {
      const mapped = path !== undefined && hasMap ? this.ownMaps.locate(path, position) : undefined;
      return this.learn(frame, mapped);
    }
    // Such a map is of one file, and so is small.
    const map = findSourceMap(path) ?? findSourceMap(frame.url);
    if (map) return this.learn(frame, locateIn({ map, base: pathToFileURL(path) }, position));
    // Node's own stripping of types keeps every line in its place.
    const keepsLines = (process.features as { typescript?: unknown }).typescript === 'strip';
    const isStripped = keepsLines && !(Symbol.for('ts-node.register.instance') in process);
    return this.learn(frame, isStripped ? undefined : [position.name, frame.url, 0]);
  }

  close(): void {
    this.reader.close();
  }

  private async lookUp(frames: readonly CallFrame[]): Promise<void> {
    const unknown = [];
    for (const [script, ofScript] of await new Task(this.findNew(frames)).run()) {
      script.hasMap ??= await mayHaveMap(script.path!);
      if (!script.hasMap) continue;
      for (const frame of ofScript.values()) unknown.push({ path: script.path!, frame });
    }
    if (unknown.length === 0) return;
    const answers = await this.reader.ask(unknown.map((one) => [one.path, positionOf(one.frame)]));
    for (const [i, { frame }] of unknown.entries()) this.learn(frame, answers[i]);
  }

  /** Those that may have a map on the disk, each once. */
  private *findNew(frames: readonly CallFrame[]): Steps<Map<Script, Map<string, CallFrame>>> {
    const found = new Map<Script, Map<string, CallFrame>>();
    for (const [turn, frame] of frames.entries()) {
      if (isPauseDue(turn)) yield;
      const script = this.scriptOf(frame.url);
      const { path, hasMap, sites } = script;
      if (path === undefined || hasMap === false || COMPILED_AT_LOAD.test(path)) continue;
      const key = keyOf(frame);
      if (sites.has(key)) continue;
      found.set(script, (found.get(script) ?? new Map<string, CallFrame>()).set(key, frame));
    }
    return found;
  }

  private learn(frame: CallFrame, mapped: Site | undefined): Site {
    const script = this.scriptOf(frame.url);
    const [name, , line] = mapped ?? [frame.functionName, '', frame.lineNumber + 1];
    const file = mapped ? this.shorten(mapped[1]) : script.file;
    const site = [NAMES.get(name) ?? name.slice(0, MAX_SITE_TEXT), file, file ? line : 0] as const;
    // Only these take work to find, and their number is bounded by the application's files.
    if (script.path !== undefined) script.sites.set(keyOf(frame), site);
    return site;
  }

  private scriptOf(url: string): Script {
    let script = this.scripts.get(url);
    if (script) return script;
    const path = pathOf(url);
    const isOwn = isAbsolute(path) && !LIBRARY.test(path);
    script = { file: this.shorten(url), path: isOwn ? path : undefined, sites: new Map() };
    if (this.scripts.size < MAX_SCRIPTS) this.scripts.set(url, script);
    else script.hasMap = false;
    return script;
  }

  /** Without what differs from host to host, so that a fleet's profiles merge. */
  private shorten(url: string): string {
    const path = pathOf(url).replace(LIBRARY, '');
    const inFolder = isAbsolute(path) ? relative(this.folder, path) : path;
    const file = inFolder.startsWith('..') ? path : inFolder;
    return file.replaceAll(sep, '/').slice(-MAX_SITE_TEXT);
  }
}

function pathOf(url: string): string {
  // Such a URL is the whole of its code.
  if (url.startsWith('data:')) return 'data:';
  try {
    return url.startsWith('file:') ? fileURLToPath(url) : url;
  } catch {
    return url;
  }
}

function keyOf({ functionName, lineNumber, columnNumber }: CallFrame): string {
  return `${lineNumber}:${columnNumber}:${functionName}`;
}

function positionOf({ functionName, lineNumber, columnNumber }: CallFrame): Position {
  return { name: functionName, line: lineNumber, column: columnNumber };
}
