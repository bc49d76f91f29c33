/** A function. Its line counts from 1; an empty file or a line of 0 is not known. */
export type Site = readonly [name: string, file: string, line: number];

export const ROOT = 0;

/** Above any number of sites, and small enough for a node's key to stay a whole number. */
const SITES_PER_PARENT = 2 ** 24;

/**
 * Amounts by stack: ms of a thread's time, or bytes. A node is an index of the three lists, and
 * comes after its parent. The root's own amount is what has been folded into it.
 */
export class CallTree {
  readonly sites: Site[] = [['(all)', '', 0]];
  readonly parents = [ROOT];
  readonly siteOf = [0];
  readonly selves = [0];
  /** How much of the whole stands with a caller in place of the function that took it. */
  folded = 0;
  private readonly siteNumbers = new Map<string, number>();
  private readonly children = new Map<number, number>();

  get size(): number {
    return this.parents.length;
  }

  numberOf(site: Site): number {
    const key = site.join('\0');
    let number = this.siteNumbers.get(key);
    if (number === undefined) this.siteNumbers.set(key, (number = this.sites.push(site) - 1));
    return number;
  }

  findChild(parent: number, site: number): number | undefined {
    return this.children.get(parent * SITES_PER_PARENT + site);
  }

  /** Finds or makes it. */
  child(parent: number, site: number): number {
    const known = this.findChild(parent, site);
    if (known !== undefined) return known;
    this.children.set(parent * SITES_PER_PARENT + site, this.size);
    this.siteOf.push(site);
    this.selves.push(0);
    return this.parents.push(parent) - 1;
  }

  /** Of each node with all below it. */
  totals(): Float64Array {
    const totals = Float64Array.from(this.selves);
    for (let node = this.size - 1; node > ROOT; node--) {
      totals[this.parents[node]!]! += totals[node]!;
    }
    return totals;
  }

  /** The nodes that have any amount, largest first. So each still comes after its parent. */
  ranked(totals: Float64Array): number[] {
    const nodes = [...totals.keys()].filter((node) => node === ROOT || totals[node]! > 0);
    return nodes.sort((a, b) => totals[b]! - totals[a]! || a - b);
  }

  /** The numbers of a node's site and its callers', innermost first. */
  stackOf(node: number): number[] {
    const stack = [];
    for (let at = node; at !== ROOT; at = this.parents[at]!) stack.push(this.siteOf[at]!);
    return stack;
  }
}
