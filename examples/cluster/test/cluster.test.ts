import { runNode } from '../../../test/support/run-node';

test('the cluster example merges its workers, the killed one included', () => {
  const { status, stdout, stderr } = runNode(['examples/cluster/dist/main.js']);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  const lastTable = stdout.slice(stdout.indexOf('All have ended'));
  const rows = Object.fromEntries(
    [...lastTable.matchAll(/^(\S+).*? (\d+) +([\d.]+) ms +[\d.]+ ms +([\d.]+) ms$/gm)].map(
      ([, name, calls, median, p99]) => [name, { calls: +calls!, median: +median!, p99: +p99! }],
    ),
  );
  const { merged, ...workers } = rows;
  expect(Object.keys(workers).sort()).toEqual(['web-1', 'web-2', 'web-3', 'web-4']);
  expect(merged.calls).toBe(
    Object.values<typeof merged>(workers).reduce((sum, { calls }) => sum + calls, 0),
  );
  expect(workers['web-3'].median).toBeGreaterThan(workers['web-1'].median);
  expect(merged.p99).toBeGreaterThan(workers['web-3'].median);
});
