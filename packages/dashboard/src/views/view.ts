import type { Steps } from '@statman/core/internal/reading';
import type { Names } from '../api/names';
import type { Reader, Scope } from '../reading/reader';

/** What a dashboard's options say about what it shows. */
export interface ViewSettings {
  readonly traceUrl?: string;
  /** Whether messages and stacks may be given out. Every view and route that has any must ask. */
  readonly showsSamples: boolean;
}

/** Gives what the view's drawing gets. It is kept from one update to the next. */
export type Read = (reader: Reader) => Steps<{ readonly view: string }>;

/** Gives the pieces of a JSON object that begins with `timeCovered`. `undefined` is only a chance to pause. */
export type Answer = (
  reader: Reader,
  scope: Scope,
  settings: ViewSettings,
) => Iterable<string | undefined>;

/** A file, which is sent in gzip. Its read may refuse. */
export interface Download {
  readonly parameters: readonly string[];
  read(
    reader: Reader,
    scope: Scope,
    query: URLSearchParams,
    settings: ViewSettings,
  ): Steps<{ name: string; pieces: Iterable<Uint8Array | undefined> }>;
}

/** The server's half of a view. */
export interface View {
  /** What its address may have beside `view` and the `SCOPE_PARAMETERS`. */
  readonly parameters?: readonly string[];
  /** Refuses a bad address at once. Its result is called when the address's aliases have been looked up. */
  open(query: URLSearchParams, settings: ViewSettings): (scope: Scope, names: Names) => Read;
  /** The routes of the API that give its data, by path. Each takes the `SCOPE_PARAMETERS`. */
  readonly routes?: Readonly<Record<string, Answer>>;
  readonly downloads?: Readonly<Record<string, Download>>;
}
