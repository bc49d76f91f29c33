import { isPauseDue, runAtOnce, type Steps } from '@statman/core/internal/reading';
import { readProfileBody, type PackedTree } from './bodies';
import { CallTree, ROOT } from './call-tree';

/** In characters: what a node and a site take beside their texts, or a little more. */
const NODE_LENGTH = 14;
const SITE_LENGTH = 16;

/** In about `maxLength` characters of JSON. The smallest nodes are folded into their callers. */
export function* packing(tree: CallTree, maxLength: number): Steps<PackedTree> {
  const totals = tree.totals();
  const ranked = tree.ranked(totals);
  const places = new Map<number, number>();
  const siteNumbers = new Map<number, number>();
  const files = new Map<string, number>();
  const sites: [string, number, number][] = [];
  const nodes: number[] = [];
  let [length, folded] = [0, tree.folded];
  for (const [turn, node] of ranked.entries()) {
    if (isPauseDue(turn)) yield;
    const parent = places.get(tree.parents[node]!);
    if (length > maxLength) {
      if (parent === undefined) continue;
      nodes[3 * parent + 2]! += totals[node]!;
      folded += totals[node]!;
      continue;
    }
    const site = tree.siteOf[node]!;
    if (!siteNumbers.has(site)) {
      const [name, file, line] = tree.sites[site]!;
      length += SITE_LENGTH + name.length + (files.has(file) ? 0 : file.length);
      if (!files.has(file)) files.set(file, files.size);
      siteNumbers.set(site, sites.push([name, files.get(file)!, line]) - 1);
    }
    length += NODE_LENGTH;
    places.set(node, places.size);
    nodes.push(parent ?? ROOT, siteNumbers.get(site)!, tree.selves[node]!);
  }
  // What is folded twice is counted twice.
  return { folded: Math.min(folded, totals[ROOT]!), files: [...files.keys()], sites, nodes };
}

/** Adds a packed tree, `times` over. Once `tree` has `maxSize` nodes, new ones are folded. */
export function* unpacking(
  { folded, files, sites, nodes }: PackedTree,
  tree: CallTree,
  { times = 1, maxSize = Infinity } = {},
): Steps {
  const siteNumbers: number[] = [];
  /** Where each node's amount goes: to its own place, or if it is in `lost`, to a caller's. */
  const places = [ROOT];
  const lost = new Set<number>();
  tree.selves[ROOT]! += times * nodes[2]!;
  tree.folded += folded;
  for (let node = 1; 3 * node < nodes.length; node++) {
    if (isPauseDue(node)) yield;
    const [parent, site, self] = [nodes[3 * node]!, nodes[3 * node + 1]!, nodes[3 * node + 2]!];
    let place: number | undefined;
    if (!lost.has(parent)) {
      const [name, file, line] = sites[site]!;
      const number = (siteNumbers[site] ??= tree.numberOf([name, files[file]!, line]));
      const hasRoom = tree.size < maxSize;
      place = tree[hasRoom ? 'child' : 'findChild'](places[parent]!, number);
    }
    if (place === undefined) {
      lost.add(node);
      tree.folded += self;
    }
    places.push((place ??= places[parent]!));
    tree.selves[place]! += times * self;
  }
}

/** The body of a profile in about `maxLength` characters, with the same total. None if it is unsound. */
export function foldProfile(json: string, maxLength: number): string | undefined {
  const body = readProfileBody(json);
  if (!body) return undefined;
  const tree = new CallTree();
  runAtOnce(unpacking(body, tree));
  return JSON.stringify({ ...body, ...runAtOnce(packing(tree, maxLength)) });
}
