import { runAtOnce } from '@statman/core/internal/reading';
import fc from 'fast-check';
import { CallTree, foldProfile, packing, readProfileBody, readStallBody, unpacking } from '../src';

const SEEDED = { seed: 20261225, numRuns: 100 };

const anyTree = fc
  .array(fc.tuple(fc.array(fc.nat(5), { minLength: 1, maxLength: 8 }), fc.nat(1000)), {
    size: 'medium',
  })
  .map((stacks) => {
    const tree = new CallTree();
    for (const [stack, amount] of stacks) {
      const node = stack.reduce(
        (at, n) => tree.child(at, tree.numberOf([`f${n}`, `${n % 2}.js`, n])),
        0,
      );
      tree.selves[node] += amount;
    }
    return tree;
  });

function totalsByStack(tree: CallTree) {
  const nameOf = (node) =>
    tree
      .stackOf(node)
      .map((site) => tree.sites[site])
      .join(';');
  return new Map([...tree.totals().entries()].map(([node, total]) => [nameOf(node), total]));
}

const bodyOf = (packed) =>
  JSON.stringify({ v: 1, thread: 'main', id: 'a', duration: 1, ...packed });

test('however a tree is folded, each stack that is left has its whole total', () => {
  const holds = (tree: CallTree, length: number, maxSize: number) => {
    const whole = totalsByStack(tree);
    const json = foldProfile(bodyOf(runAtOnce(packing(tree, 2 * length))), length)!;
    expect(json.length).toBeLessThan(length + 150);
    const merged = new CallTree();
    runAtOnce(unpacking(readProfileBody(json)!, merged, { maxSize }));
    expect(merged.size).toBeLessThanOrEqual(maxSize);
    for (const [stack, total] of totalsByStack(merged)) expect(total).toBe(whole.get(stack));
    const kept = totalsByStack(merged);
    const lost = [...whole.keys()].reduce(
      (sum, stack, node) => sum + (kept.has(stack) ? 0 : tree.selves[node]),
      0,
    );
    expect(merged.folded).toBeGreaterThanOrEqual(lost);
    if (lost === 0) expect(merged.folded).toBe(0);
  };
  fc.assert(fc.property(anyTree, fc.nat(5000), fc.integer({ min: 1, max: 400 }), holds), SEEDED);
});

const SOUND = {
  folded: 0,
  files: [''],
  sites: [
    ['(all)', 0, 0],
    ['f', 0, 1],
  ],
  nodes: [0, 0, 0, 0, 1, 5],
};

test.each([
  ['a later version', { v: 2 }],
  ['a node that is its own parent', { nodes: [0, 0, 0, 1, 1, 5] }],
  ['a site that is not listed', { nodes: [0, 0, 0, 0, 2, 5] }],
  ['a file that is not listed', { files: [] }],
  ['a negative amount', { nodes: [0, 0, 0, 0, 1, -5] }],
  ['a fraction', { duration: 0.5 }],
  ['a node cut short', { nodes: [0, 0, 0, 0, 1] }],
  ['no root', { nodes: [] }],
  [
    'a name that is no text',
    {
      sites: [
        [1, 0, 0],
        ['f', 0, 1],
      ],
    },
  ],
  [
    'too deep a stack',
    { nodes: Array.from({ length: 300 }, (_, i) => [Math.max(0, i - 1), 1, 1]).flat() },
  ],
])('a profile with %s is not read', (_name, fault) => {
  expect(readProfileBody(bodyOf(SOUND))).toMatchObject(SOUND);
  expect(readProfileBody(bodyOf({ ...SOUND, ...fault }))).toBeUndefined();
});

test('a stall is read only if all of it is sound', () => {
  const stall = { ago: 1, inStack: 1, inGc: 0, stack: [['f', 'a.js', 1]] };
  expect(readStallBody(bodyOf(stall))).toMatchObject(stall);
  const faults = [{ ago: '1' }, { stack: 'f' }, { stack: [['f', 0, 1]] }, { thread: null }];
  for (const json of ['{', 'null', ...faults.map((fault) => bodyOf({ ...stall, ...fault }))]) {
    expect(readStallBody(json)).toBeUndefined();
  }
});
