import fc from 'fast-check';
import { configure } from '@statman/core';
import { outlineOf } from '../src/sql';
import { blocks, redisStatement, sqlStatement } from '../src/statement';

const summary = (sql: string, isMysql = false) =>
  Object.values(outlineOf(sql, isMysql)).filter(Boolean).join(' ');

test.each([
  ['select * from orders where id = 7', 'SELECT orders'],
  ['SELECT 1', 'SELECT'],
  ['/* from secret */ -- from secret\n SELECT a FROM /* c */ shop.orders', 'SELECT shop.orders'],
  ["SELECT 'from secret', 'it''s' FROM orders", 'SELECT orders'],
  ['SELECT $$ from secret $$, $a$ $$ from secret $a$, $1 FROM orders', 'SELECT orders'],
  ['SELECT "a" FROM "public"."Orders"', 'SELECT public.Orders'],
  ['SELECT extract(year FROM at), (SELECT 1 FROM inside) FROM orders', 'SELECT orders'],
  ['SELECT a IS DISTINCT FROM b FROM orders', 'SELECT orders'],
  ['SELECT count(*) FROM (SELECT a FROM orders) AS o', 'SELECT orders'],
  ['SELECT * FROM (SELECT 1) AS o JOIN (SELECT a, b) p', 'SELECT'],
  ['(SELECT a FROM orders) UNION (SELECT a FROM carts)', 'SELECT orders'],
  ['WITH old AS (SELECT id FROM carts) DELETE FROM orders', 'DELETE orders'],
  ['INSERT INTO orders(a) VALUES (1)', 'INSERT orders'],
  ['UPDATE ONLY orders SET a = 1', 'UPDATE orders'],
  ['CALL refund(1)', 'CALL refund'],
  ['SELECT 1; SELECT a FROM orders', 'SELECT'],
  ['SELECT * FROM tenant_1042.events_2025_01', 'SELECT tenant_?.events_?'],
  ['SELECT * FROM "t_0b9f6c1e-55aa-4c0e-9d55-1c1f0c3f7a10".s3_files', 'SELECT t_?.s3_files'],
  ["ALTER USER ann PASSWORD 'secret'", 'ALTER'],
  ['begin', 'BEGIN'],
  ['secret from orders', '_OTHER'],
  ['', '_OTHER'],
  ["SELECT * FROM 'secret' x", 'SELECT'],
  ["SELECT E'\\' from secret ' FROM orders", 'SELECT'],
  ['SELECT /* /* */ from secret */ 1', 'SELECT'],
  ["SELECT 'never closed from secret", 'SELECT'],
])('PostgreSQL: %s', (sql, expected) => expect(summary(sql)).toBe(expected));

test.each([
  ['# from secret\nSELECT `a` FROM `shop`.`orders`', 'SELECT shop.orders'],
  ['SELECT "from secret" FROM orders', 'SELECT orders'],
  ['SELECT "\\" from secret " FROM orders', 'SELECT'],
  ['SELECT * FROM "secret"', 'SELECT'],
  ['SELECT * FROM ?? WHERE a = ?', 'SELECT'],
  ['INSERT IGNORE INTO orders SET ?', 'INSERT orders'],
  ['REPLACE orders VALUES (1)', 'REPLACE orders'],
])('MySQL: %s', (sql, expected) => expect(summary(sql, true)).toBe(expected));

test('nothing within a literal or a comment ever comes out', () => {
  const pieces = [
    "'",
    '"',
    '`',
    '\\',
    '$$',
    '/*',
    '*/',
    '--',
    '#',
    '\n',
    '(',
    ')',
    ' from secret ',
  ];
  const text = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((all) => all.join(''));
  const escaped = (value: string) => value.replace(/['"\\]/g, '\\$&');
  const ways: [isMysql: boolean, quote: (value: string) => string][] = [
    [false, (value) => `'${value.replaceAll("'", "''")}'`],
    [false, (value) => `E'${escaped(value)}'`],
    [false, (value) => `$q$${value}$q$`],
    [false, (value) => `--${value.replaceAll('\n', '')}\n`],
    [true, (value) => `'${escaped(value)}'`],
    [true, (value) => `"${escaped(value)}"`],
    [true, (value) => `/* ${value.replaceAll('*/', '')} */`],
  ];
  const property = fc.property(text, text, fc.constantFrom(...ways), (a, b, [isMysql, quote]) =>
    /^SELECT( orders)?$/.test(summary(`SELECT ${quote(a)}, ${quote(b)} FROM orders`, isMysql)),
  );
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test("a prepared statement's name is its summary, unless it is generated", () => {
  const sourceOf = (name) => sqlStatement('postgresql', 'SELECT a FROM orders', name).source;
  expect(sourceOf('find-order')).toBe('DB postgresql find-order');
  expect(sourceOf('s_4f1c09')).toBe('DB postgresql SELECT orders');
});

test.each([
  ['blpop list 0', true],
  ['XREAD COUNT 1 block 0 STREAMS s $', true],
  ['XREAD STREAMS block 0', false],
  ['XREADGROUP GROUP block streams BLOCK 5 STREAMS s >', true],
  ['XREADGROUP GROUP block block STREAMS s >', false],
  ['GET block', false],
])('whether %s blocks', (command, expected) => {
  const words = command.split(' ');
  expect(blocks(redisStatement(words[0]), words, 1)).toBe(expected);
});

test('what is no command has no name', () => {
  expect(redisStatement('GET secret').source).toBe('DB redis _OTHER');
});

test('10,000 tables make a bounded number of summaries, and one warning', () => {
  const warnings: string[] = [];
  configure({ onWarning: ({ code }) => warnings.push(code) });
  const table = (i: number) => `t${[...String(i)].join('x')}`;
  const sources = Array.from({ length: 10_000 }, (_, i) => {
    return sqlStatement('mysql', `SELECT * FROM ${table(i)}`).source;
  });
  expect(new Set(sources).size).toBeLessThanOrEqual(1001);
  expect([sources.at(-1), warnings]).toEqual(['DB mysql statman.overflow', ['STATMAN_OVERFLOW']]);
});
