import { readFileSync } from 'node:fs';
import { SourceMap, type SourceMapping, type SourceMapPayload } from 'node:module';
import { pathToFileURL } from 'node:url';
import type { Site } from '@statman/delivery';

/** A function as V8 knows it: where its parameters begin, counted from 0. */
export interface Position {
  readonly name: string;
  readonly line: number;
  readonly column: number;
}

interface Mapped {
  readonly map: SourceMap;
  /** What the map's sources are relative to. */
  readonly base: URL;
  readonly lines?: readonly string[];
}

const LINK = '//# sourceMappingURL=';
/** What may stand between a function's name and its parameters. */
const AFTER_NAME = /^\s*(?:[=:]\s*(?:async\s*)?(?:function\s*\*?\s*)?)?$/;
const MAX_AFTER_NAME = 24;

/** Reads and keeps the maps of files. A large one takes most of a second, and tens of MB. */
export class SourceMaps {
  private readonly maps = new Map<string, Mapped | undefined>();

  /** Never throws. The file of a site is a URL. */
  locate(path: string, position: Position): Site | undefined {
    if (!this.maps.has(path)) this.maps.set(path, readMap(path));
    const mapped = this.maps.get(path);
    return mapped && locateIn(mapped, position);
  }
}

/** Only from the disk: a map at any other address is not fetched. */
function readMap(path: string): Mapped | undefined {
  try {
    const code = readFileSync(path, 'utf8');
    const at = code.lastIndexOf(LINK);
    const link = code.slice(at + LINK.length).trim();
    if (at < 0 || link.includes('\n')) return undefined;
    const isInline = link.startsWith('data:');
    const base = isInline ? pathToFileURL(path) : new URL(link, pathToFileURL(path));
    const json = isInline
      ? Buffer.from(link.slice(link.indexOf(',') + 1), 'base64').toString()
      : readFileSync(base, 'utf8');
    const payload = JSON.parse(json) as SourceMapPayload;
    const root = payload.sourceRoot ? payload.sourceRoot.replace(/\/?$/, '/') : '';
    const sources = payload.sources.map((source) => root + source);
    const map = new SourceMap({ ...payload, sources, sourcesContent: [] });
    return { map, base, lines: code.slice(0, at).split('\n') };
  } catch {
    return undefined;
  }
}

export function locateIn({ map, base, lines }: Mapped, position: Position): Site | undefined {
  const { name, line, column } = position;
  const entry = map.findEntry(line, column) as Partial<SourceMapping>;
  // Otherwise it is the last entry of an earlier line, as for a compiler's own helper.
  if (entry.generatedLine !== line || entry.originalSource === undefined) return undefined;
  const source = URL.canParse(entry.originalSource, base.href)
    ? new URL(entry.originalSource, base).href
    : entry.originalSource;

  // A minified function's first name is in the entry of the word that names it.
  const before = lines?.[line]?.slice(Math.max(0, column - name.length - MAX_AFTER_NAME), column);
  const word = name.slice(name.lastIndexOf('.') + 1);
  let at = before?.length ?? 0;
  while (word && before && at > 0 && (at = before.lastIndexOf(word, at - 1)) >= 0) {
    if (!AFTER_NAME.test(before.slice(at + word.length))) continue;
    const wordAt = column - before.length + at;
    const named = map.findEntry(line, wordAt) as Partial<SourceMapping> & { name?: string };
    if (named.name && named.generatedLine === line && named.generatedColumn === wordAt) {
      return [named.name, source, entry.originalLine! + 1];
    }
  }
  return [name, source, entry.originalLine! + 1];
}
