import { configure } from '@statman/core';
import promised from 'mysql2/promise';
import { runNodeForJson } from '../../../test/support/run-node';
import { instrumentDatabases } from '../src';

const inProcess = (code: string) =>
  runNodeForJson([
    '-e',
    `const statman = require('@statman/sdk');
    const warnings = [];
    statman.configure({ onWarning: ({ message }) => warnings.push(message) });
    const print = (result) => console.log(JSON.stringify({ result, warnings }));
    ${code}`,
  ]);

test('a version that statman does not know gives one warning, and is left alone', () => {
  const { result, warnings } = inProcess(`
    statman.instrumentDatabases();
    const client = require('redis4').createClient();
    statman.instrumentDatabases();
    print(String(client.sendCommand).startsWith('sendCommand('));`);
  expect(result).toBe(true);
  expect(warnings).toEqual([expect.stringMatching(/@redis\/client "1\..*knows version 5 or 6/)]);
});

test('it loads no driver, wraps a method once, and takes its hook away when stopped', () => {
  const { result, warnings } = inProcess(`
    const { prototype } = require('node:module');
    const { load } = prototype;
    const first = statman.instrumentDatabases();
    const drivers = Object.keys(require.cache).filter((file) => /node_modules/.test(file));
    const pg = require('pg');
    const { query } = pg.Client.prototype;
    require('@statman/databases').instrumentDatabases({ pg }).stop();
    first.stop();
    print([drivers, query === pg.Client.prototype.query, prototype.load === load]);`);
  expect([result, warnings]).toEqual([[[], true, true], []]);
});

test('what is no module is refused, and a module of another shape gets a warning', () => {
  expect(() => instrumentDatabases({ mysql: {} } as never)).toThrow(/use one of: pg, mysql2/);
  expect(() => instrumentDatabases({ pg: 'pg' } as never)).toThrow(/the module itself/);
  const warnings: string[] = [];
  configure({ onWarning: ({ message }) => warnings.push(message) });
  instrumentDatabases({ mysql2: promised }).stop();
  expect(warnings).toEqual([expect.stringContaining("import * as mysql2 from 'mysql2'")]);
});
