// Finds a statement's operation and its first table, and nothing else. Only a known keyword, or a name
// in the place of a table, ever comes out. Where a literal's end is in doubt, the reading stops.

export interface Outline {
  readonly operation: string;
  readonly table?: string | undefined;
}

/** The word that comes before the table, for each operation that has one. */
const BEFORE_TABLE = new Map([
  ['SELECT', 'FROM'],
  ['DELETE', 'FROM'],
  ['INSERT', 'INSERT'],
  ['REPLACE', 'REPLACE'],
  ['MERGE', 'MERGE'],
  ['UPDATE', 'UPDATE'],
  ['CALL', 'CALL'],
]);
const wordsOf = (text: string): Set<string> => new Set(text.split(/\s+/));
const OTHER_OPERATIONS = wordsOf(`ABORT ALTER ANALYZE BEGIN CLOSE COMMENT COMMIT COPY CREATE
  DEALLOCATE DECLARE DESCRIBE DISCARD DO DROP END EXECUTE EXPLAIN FETCH FLUSH GRANT KILL LISTEN LOAD
  LOCK NOTIFY OPTIMIZE PREPARE REFRESH REINDEX RELEASE RENAME RESET REVOKE ROLLBACK SAVEPOINT SET SHOW
  START TRUNCATE UNLISTEN UNLOCK USE VACUUM VALUES WITH XA`);
const MODIFIERS = wordsOf('INTO ONLY LATERAL IGNORE LOW_PRIORITY HIGH_PRIORITY DELAYED');

const WORD = String.raw`[\p{L}_][\p{L}\d_$]*`;
const COMMENT = String.raw`/\*(?:(?!/\*)[^])*?\*/`;

/**
 * Its groups are a name and a bracket or semicolon. Whatever else it matches is passed over. It does
 * not match what may end elsewhere by the server's settings or version: a literal with a backslash
 * before a quote, or a comment within a comment.
 */
function tokenPattern(quote: string, passedOver: string): RegExp {
  const part = `(?:${WORD}|${quote}[^${quote}]*${quote})`;
  const other = String.raw`'[^']*(?<!\\)'|${COMMENT}|\d[\w.]*|[^'"\x60$/]|/(?!\*)`;
  return new RegExp(
    String.raw`\s*(?:(${part}(?:\.${part})*)|([();])|${passedOver}|${other})`,
    'uy',
  );
}

const POSTGRESQL = tokenPattern(
  '"',
  String.raw`--[^\r\n]*|\$\d+|\$(?<tag>[\p{L}\d_]*)\$[^]*?\$\k<tag>\$`,
);
const MYSQL = tokenPattern('`', String.raw`(?:--(?!\S)|#)[^\n]*|"[^"]*(?<!\\)"`);

export function outlineOf(sql: string, isMysql: boolean): Outline {
  const pattern = isMysql ? MYSQL : POSTGRESQL;
  pattern.lastIndex = 0;
  let operation = '_OTHER';
  let depth = 0;
  /** The depth of the statement whose table is sought. */
  let ownDepth = 0;
  let isAtTable = false;
  let previous = '';
  for (let token; (token = pattern.exec(sql));) {
    const [, name, mark] = token;
    if (mark === ';') break;
    if (mark) depth += mark === '(' ? 1 : -1;
    if (mark === '(' && (isAtTable || operation === '_OTHER')) ownDepth = depth;
    if (name === undefined) {
      // A placeholder or a literal is where the table should be.
      if (isAtTable && !mark && !/^\s*(\/\*|--|#)/.test(token[0])) break;
      continue;
    }
    if (depth !== ownDepth) continue;
    const word = name.toUpperCase();
    if (isAtTable && word !== 'SELECT' && word !== 'WITH') {
      if (MODIFIERS.has(word)) continue;
      // A name before a quote is a literal's prefix.
      return { operation, table: sql[pattern.lastIndex] === "'" ? undefined : tableOf(name) };
    }
    if (operation === '_OTHER' || operation === 'WITH') {
      if (BEFORE_TABLE.has(word) || (operation === '_OTHER' && word === 'WITH')) operation = word;
      else if (operation === '_OTHER')
        return { operation: OTHER_OPERATIONS.has(word) ? word : operation };
    }
    isAtTable = word === BEFORE_TABLE.get(operation) && !isPartOfExpression(previous, word);
    previous = word;
  }
  return { operation };
}

/** As in `a IS DISTINCT FROM b`. */
function isPartOfExpression(previous: string, word: string): boolean {
  return previous === 'DISTINCT' && word === 'FROM';
}

/** Ids and dates, as in the names of partitions and tenants' schemas, become a question mark. */
function tableOf(name: string): string | undefined {
  const plain = name.replace(/["`]/g, '');
  if (!/^[\p{L}\d_$.-]{1,128}$/u.test(plain)) return undefined;
  return plain.replace(/(?=[a-f]*\d)[\da-f]{8,}(?:[_-][\da-f]{4,})*|\d{3,}(?:[_-]\d+)*/g, '?');
}
