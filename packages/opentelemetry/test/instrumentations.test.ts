import { runNodeForJson } from '../../../test/support/run-node';

const run = (bridge: string) => runNodeForJson(['test/fixtures/spans.js', bridge]);

let bare: unknown;
beforeAll(() => (bare = run('none').answers));

describe.each(['tracerProvider', 'spanProcessor'])('%s', (bridge) => {
  let result: ReturnType<typeof run>;
  beforeAll(() => (result = run(bridge)));
  const rowsOf = (key: string) => result.metrics.filter((metric) => metric.key === key);
  /** Counts by the values of some labels. */
  const counts = (key: string, ...names: string[]) =>
    Object.fromEntries(
      rowsOf(key).map(({ labels, value }) => [
        names.map((name) => labels[name] ?? '-').join(' '),
        value.count ?? value,
      ]),
    );

  test('callers get the same answers', () => expect(result.answers).toEqual(bare));

  test('GraphQL is measured by operation, and an answer with errors is a failure', () => {
    const key = 'graphql.server.operation.duration';
    const byName = counts(key, 'graphql.operation.name', 'error.type');
    expect(byName).toMatchObject({ 'Slow -': 1, 'Broken RangeError': 1, '- -': 1 });
    expect([Object.keys(byName).length, byName['statman.overflow -']]).toEqual([202, 102]);
    expect(result.warnings).toEqual(['STATMAN_OVERFLOW']);
    const slow = rowsOf(key).find(({ labels }) => labels['graphql.operation.name'] === 'Slow');
    expect(slow.value.sum).toBeGreaterThan(0.025);
  });

  test("gRPC is measured on both sides, and a caller's fault is not the server's", () => {
    const names = ['rpc.method', 'rpc.status_code', 'error.type'];
    const both = {
      'shop.Orders/Get OK -': 1,
      'shop.Orders/List OK -': 1,
      'shop.Orders/Get INTERNAL INTERNAL': 1,
      'shop.Orders/Get UNKNOWN UNKNOWN': 2,
    };
    expect(counts('rpc.server.call.duration', ...names)).toEqual({
      ...both,
      'shop.Orders/Get NOT_FOUND -': 1,
    });
    expect(counts('rpc.client.call.duration', ...names)).toEqual({
      ...both,
      'shop.Orders/Get NOT_FOUND NOT_FOUND': 1,
      'shop.Orders/Get UNAVAILABLE UNAVAILABLE': 1,
    });
    const server = counts('rpc.client.call.duration', 'server.address', 'server.port');
    expect(Object.keys(server)).toEqual([`127.0.0.1 ${result.port}`]);
  });

  test('failures are under Errors', () => {
    expect(counts('statman.errors', 'source', 'type')).toEqual({
      'GraphQL query Broken RangeError': 1,
      'RPC server shop.Orders/Get INTERNAL': 1,
      'RPC server shop.Orders/Get UNKNOWN': 2,
      'RPC client shop.Orders/Get INTERNAL': 1,
      'RPC client shop.Orders/Get UNKNOWN': 2,
      'RPC client shop.Orders/Get NOT_FOUND': 1,
      'RPC client shop.Orders/Get UNAVAILABLE': 1,
    });
  });
});
