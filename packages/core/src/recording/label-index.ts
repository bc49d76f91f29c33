import { attempt } from '../base/attempt';
import { workerThreads } from '../base/host';
import type { LabelValues } from '../model/metric';

type Branch = Map<unknown, unknown>;
export type Lookup<Series> = (labels: LabelValues) => Series;

let compiledCount = 0;

/** Finds a series by its label values as given, one map per label, without building a string. */
export class LabelIndex<Series> {
  /** Gives the indexed series, or else what `miss` gives. */
  readonly lookup: Lookup<Series>;
  private readonly root: Branch = new Map();

  /** `names` is not empty. `miss` also gets labels that cannot be read. */
  constructor(
    readonly names: readonly string[],
    miss: Lookup<Series>,
  ) {
    this.lookup = compile(this.root, names, miss) ?? interpret(this.root, names, miss);
  }

  set(labels: LabelValues, series: Series): void {
    const values = this.names.map((name) => labels[name]);
    // An object's text can change, and the index would keep every one of them alive.
    if (values.some((value) => Object(value) === value)) return;
    const last = values.pop();
    let branch = this.root;
    for (const value of values) {
      if (!branch.has(value)) branch.set(value, new Map());
      branch = branch.get(value) as Branch;
    }
    branch.set(last, series);
  }

  clear(): void {
    this.root.clear();
  }
}

/** Labels with further lists of names are not indexed. */
const MAX_NAME_LISTS = 64;

/** Where a list of names leads. */
class Names<Series> {
  /** The longer lists: one, and the rest as its siblings. Most metrics have only one. */
  next: Names<Series> | undefined = undefined;
  index: LabelIndex<Series | undefined> | undefined = undefined;

  constructor(
    readonly last: string,
    readonly sibling: Names<Series> | undefined,
  ) {}

  followedBy(name: string): Names<Series> | undefined {
    let names = this.next;
    while (names && names.last !== name) names = names.sibling;
    return names;
  }
}

/** For labels whose names vary from call to call: a `LabelIndex` for each list of names. */
export class AnyLabelsIndex<Series> {
  private readonly root = new Names<Series>('', undefined);
  private unlabelled: Series | undefined = undefined;
  private lists = 0;

  get(labels: LabelValues | undefined): Series | undefined {
    let names: Names<Series> | undefined = this.root;
    for (const name in labels) {
      // V8 makes this spelling free inside such a loop.
      if (!Object.prototype.hasOwnProperty.call(labels, name)) continue;
      if (!(names = names.followedBy(name))) return undefined;
    }
    return names === this.root ? this.unlabelled : names.index?.lookup(labels!);
  }

  set(labels: LabelValues, series: Series): void {
    const list = Object.keys(labels);
    const hasRoom = this.lists < MAX_NAME_LISTS;
    let names: Names<Series> | undefined = this.root;
    for (const name of list) {
      if (hasRoom && !names.followedBy(name)) names.next = new Names(name, names.next);
      if (!(names = names.followedBy(name))) return;
    }
    if (names === this.root) {
      this.unlabelled = series;
    } else if (hasRoom && !names.index) {
      this.lists++;
      names.index = new LabelIndex<Series | undefined>(list, () => undefined);
    }
    names.index?.set(labels, series);
  }
}

function interpret<Series>(
  root: Branch,
  names: readonly string[],
  miss: Lookup<Series>,
): Lookup<Series> {
  return (labels) => {
    let node: unknown = root;
    try {
      for (const name of names) node = (node as Branch | undefined)?.get(labels[name]);
    } catch {
      node = undefined;
    }
    return (node as Series | undefined) ?? miss(labels);
  };
}

/**
 * The same as `interpret`, at half the cost: in a function of its own, each read of a label sees one
 * name and one shape of object. The source holds no text of the user's. `undefined` where code
 * generation is switched off, and outside Node, where trying would be reported as a CSP violation.
 */
function compile<Series>(
  root: Branch,
  names: readonly string[],
  miss: Lookup<Series>,
): Lookup<Series> | undefined {
  if (!workerThreads) return undefined;
  const parameters = names.map((_, i) => `name${i}`);
  // V8 would share one function between equal sources, so each has a number.
  const source = `return function lookup${++compiledCount}(labels) {
    let series;
    try { series = root${parameters.map((name) => `?.get(labels[${name}])`).join('')}; } catch {}
    return series ?? miss(labels);
  }`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const factory = attempt(() => new Function('root', 'miss', ...parameters, source));
  return factory?.call(undefined, root, miss, ...names) as Lookup<Series> | undefined;
}
