import { startPostgres } from '../../../test/support/databases';
import { runService } from './service';

test('instrumentation-pg records queries and its pool on a real PostgreSQL', async () => {
  const { port, stop } = await startPostgres();
  try {
    const { rowsOf, countOf, warnings } = runService(['postgres', String(port)]);
    expect([countOf('db.client.operation.duration'), warnings]).toEqual([4, []]);
    const [good, failed] = [undefined, '42P01'].map((error) =>
      rowsOf('db.client.operation.duration').find(({ labels }) => labels['error.type'] === error),
    );
    expect(good).toMatchObject({ unit: 's', labels: { 'server.port': String(port) } });
    expect([good.value.count, failed.value.count]).toEqual([3, 1]);
    expect(good.value.min).toBeGreaterThanOrEqual(0.02);
    const connections = rowsOf('db.client.connection.count');
    const states = connections.map(({ labels }) => labels['db.client.connection.state']);
    expect(states.sort()).toEqual(['idle', 'used']);
    expect(connections[0]).toMatchObject({ upDown: true, unit: '{connection}' });

    // Its spans alone, then with statman's own measuring, then with its metrics as well.
    const preload = ['--import', '@statman/sdk/register'];
    for (const [mode, flags] of [
      ['only spans', []],
      ['only spans', preload],
      ['', preload],
    ] as const) {
      const { rowsOf, countOf, warnings } = runService(
        ['postgres', String(port), mode],
        [...flags],
      );
      const failures = rowsOf('statman.errors').map(({ labels, value }) => [labels.type, value]);
      expect([countOf('db.client.operation.duration'), failures, warnings]).toEqual([
        4,
        // Its span has the code only in a sentence.
        [[flags.length > 0 ? '42P01' : '_OTHER', 1]],
        [],
      ]);
    }
  } finally {
    await stop();
  }
});
