import pg from 'pg';
import { configure } from '@statman/core';
import { counterValue, histogramSummary } from '@statman/core/testing';
import { startPostgres } from '../../../test/support/databases';
import { instrument, Runtime } from '../src';

test('the fix for pg.Pool measures queries by promise and by callback, and their failures', async () => {
  const warnings: string[] = [];
  configure({ onWarning: ({ message }) => warnings.push(message) });
  instrument('pg', pg.Pool);
  expect(warnings.splice(0)).toEqual([expect.stringContaining('Object.getPrototypeOf()')]);

  instrument('pg', Object.getPrototypeOf(pg.Pool), [Runtime({ callback: true })]);
  const { port, stop } = await startPostgres();
  const pool = new pg.Pool({ host: '127.0.0.1', port, user: 'postgres' });
  const byCallback = (sql: string) =>
    new Promise((resolve) => pool.query(sql, (error, result) => resolve(error ?? result)));
  try {
    for (const query of [(sql: string) => pool.query(sql).catch((error) => error), byCallback]) {
      expect(await query('select 7 as n, pg_sleep(0.03)')).toMatchObject({ rows: [{ n: 7 }] });
      expect(await query('select 1 / (pg_sleep(0.03) is null)::int')).toMatchObject({
        code: '22012',
      });
    }
  } finally {
    await pool.end();
    await stop();
  }
  const { observations, min } = histogramSummary('pg.query.runtime')!;
  expect([observations, min > 0.025]).toEqual([4, true]);
  expect(counterValue('statman.errors', { source: 'pg.query.runtime', type: '22012' })).toBe(2);
  expect(warnings.filter((message) => message.includes('pg.query'))).toEqual([]);
});
