import type { Page } from './updates';

// What the server streams to the page about profiles.

export const PROFILE_TYPES = ['cpu', 'stalls', 'heap', 'growth'] as const;
export type ProfileType = (typeof PROFILE_TYPES)[number];

/** Stalls have only the last two. */
export const PROFILE_SORTS = ['name', 'self', 'total', 'start', 'duration'] as const;

export const WAYS_TO_PROFILE = [
  'start({ profile: true })',
  'STATMAN_PROFILE=1',
  'statman run --profile',
];

/** Node's and V8's own functions have no file, or one that begins with `node:`. */
export function ownerOf(file: string): 'app' | 'library' | 'node' {
  if (file === '' || file.startsWith('node:')) return 'node';
  return file.includes('node_modules/') ? 'library' : 'app';
}

export function placeOf(file: string, line: number): string {
  return line > 0 ? `${file}:${line}` : file;
}

export function siteText([name, file, line]: readonly [string, string, number]): string {
  return file === '' ? name : `${name} (${placeOf(file, line)})`;
}

/** Amounts are ms or bytes. */
export interface FunctionRow {
  readonly name: string;
  readonly file: string;
  readonly line: number;
  readonly self: number;
  /** With what it calls. Recursion is counted once. */
  readonly total: number;
}

/** The larger nodes of a call tree, as an attachment has them. */
export interface Flame {
  readonly files: readonly string[];
  readonly sites: readonly (readonly [name: string, file: number, line: number])[];
  readonly nodes: readonly number[];
  /** The sites that match the search. */
  readonly matches: readonly number[];
}

export interface Stall {
  /** Tells it from the others of one aggregator. */
  readonly id: number;
  /** In ms since the epoch. */
  readonly start: number;
  /** In seconds, as are the parts of it that went on the stack and on garbage collection. */
  readonly duration: number;
  readonly inStack: number;
  readonly inGc: number;
  readonly node: string;
  readonly service?: string;
  readonly thread: string;
  /** Innermost first. */
  readonly stack: readonly (readonly [name: string, file: string, line: number])[];
}

export interface Profile {
  readonly view: 'profile';
  readonly type: ProfileType;
  /** Whether any profile of these nodes is held, from this window or an earlier one. */
  readonly isOn: boolean;
  readonly areStacksWithheld: boolean;
  /** The query of `/api/profile` for the same profile, if there is one. */
  readonly download?: string;
  readonly stalls?: Page<Stall>;
  readonly tree?: {
    readonly total: number;
    readonly folded: number;
    /** Of the stacks that have a function which matches the search. */
    readonly matched: number;
    readonly threads: number;
    /** In ms since the epoch. */
    readonly from: number;
    readonly to: number;
    readonly flame: Flame;
    readonly functions: Page<FunctionRow>;
  };
}
