import type { LabelValues } from '@statman/core';
import { OVERFLOW, warnOnce } from '@statman/core/internal';
import { runningCalls, type RunningCalls } from '@statman/core/internal/recording';
import { outlineOf } from './sql';

export type System = 'postgresql' | 'mysql' | 'redis';

/** For each thread. */
const MAX_STATEMENTS = 1000;
/** In characters: how much of a text is read, and how much text is remembered in all. */
const MAX_SQL = 16_000;
const MAX_REMEMBERED = 500_000;

/** What the operations that are counted together have in common. It holds nothing of their data. */
export interface Statement {
  readonly operation: string;
  readonly labels: LabelValues;
  /** Its name among errors and running calls, and in a breakdown. */
  readonly source: string;
  readonly running: RunningCalls;
}

const statements = new Map<string, Statement>();

function statementOf(system: System, operation: string, summary?: string): Statement {
  const source = `DB ${system} ${summary ?? operation}`;
  const key = `${operation} ${source}`;
  const known = statements.get(key);
  if (known) return known;
  if (statements.size >= MAX_STATEMENTS && (summary ?? operation) !== OVERFLOW) {
    warnOnce('STATMAN_OVERFLOW', 'statements', () => {
      return `there are over ${MAX_STATEMENTS} kinds of database operation, so further ones are counted as ${OVERFLOW}`;
    });
    return summary ? statementOf(system, operation, OVERFLOW) : statementOf(system, OVERFLOW);
  }
  const labels = { 'db.operation.name': operation, 'db.query.summary': summary };
  const statement = { operation, labels, source, running: runningCalls(source) };
  statements.set(key, statement);
  return statement;
}

const byText: Record<System, Map<string, Statement>> = {
  postgresql: new Map(),
  mysql: new Map(),
  redis: new Map(),
};
let remembered = 0;

function remember(system: System, text: string, statement: Statement): Statement {
  if ((remembered += text.length) > MAX_REMEMBERED) {
    for (const known of Object.values(byText)) known.clear();
    remembered = text.length;
  }
  if (text.length <= MAX_SQL) byText[system].set(text, statement);
  return statement;
}

/** A prepared statement's name is its summary, unless it looks generated. */
export function sqlStatement(system: System, sql: unknown, name?: unknown): Statement {
  const text = typeof sql === 'string' ? sql : '';
  let statement = byText[system].get(text);
  if (!statement) {
    const { operation, table } = outlineOf(text.slice(0, MAX_SQL), system === 'mysql');
    const summary = table ? `${operation} ${table}` : operation;
    statement = remember(system, text, statementOf(system, operation, summary));
  }
  if (typeof name !== 'string' || !/^(?!(.*\d){3})[a-z_][\w.:/ -]{0,62}$/i.test(name)) {
    return statement;
  }
  return statementOf(system, statement.operation, name);
}

export function redisStatement(command: unknown): Statement {
  const text = String(command);
  const known = byText.redis.get(text);
  if (known) return known;
  const operation = /^[a-z][a-z_.]{1,31}$/i.test(text) ? text.toUpperCase() : '_OTHER';
  return remember('redis', text, statementOf('redis', operation));
}

/** Whether it is what a driver sends by itself, to find its way in a cluster. */
export function isRouting({ operation }: Statement): boolean {
  return operation === 'CLUSTER' || operation === 'ASKING' || operation === 'READONLY';
}

const BLOCKING = new Set(
  'BLPOP BRPOP BRPOPLPUSH BLMOVE BLMPOP BZPOPMIN BZPOPMAX BZMPOP WAIT WAITAOF'.split(' '),
);

/** Whether the server holds its answer until something happens. `args` start at `first`. */
export function blocks(
  { operation: name }: Statement,
  args: readonly unknown[],
  first: number,
): boolean {
  if (name !== 'XREAD' && name !== 'XREADGROUP') return BLOCKING.has(name);
  // GROUP, its name and the consumer's come first, and keys come after STREAMS.
  const words = args.slice(first + (name === 'XREAD' ? 0 : 3)).map(String);
  return /^block$/i.test(words.find((word) => /^(block|streams)$/i.test(word)) ?? '');
}
