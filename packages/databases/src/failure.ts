import type { LabelValues } from '@statman/core';
import { countFailure, memberOf, standInOf } from '@statman/core/internal/recording';
import { typeOfFailure, withhold } from '@statman/core/internal/recording';
import type { System } from './statement';

// A server's message can quote any value, in any form, so no part of it is kept. Nor is that of an
// error from the application's own parsers. Only the drivers' own fixed sentences are.

const SENTENCES = new RegExp(
  [
    'Connection terminated(?: unexpectedly| due to connection timeout)?',
    'Client (?:was closed|has encountered a connection error)',
    'Query (?:read|inactivity) timeout',
    'timeout exceeded when trying to connect',
    'Connection lost',
    'connection is in closed state',
    '(?:Connection|Pool|The client) is (?:closed|offline)',
    'Command timed out',
    'Reached the max retries per request limit',
    "Stream isn't writeable",
    'Socket closed unexpectedly',
    'Timeout (?:acquiring a connection|waiting for a client)',
  ].join('|'),
);

/** What pg's and mysql2's errors say of the schema and of the fault, apart from their message. */
const DETAILS = ['code', 'table', 'column', 'constraint', 'routine', 'syscall'];

/** Counts a failure at its source, and gives its labels. */
export function noteFailure(system: System, source: string, error: unknown): LabelValues {
  const message = textOf(error, 'message');
  const status = statusOf(system, error, message);
  const isObject = typeof error === 'object' && error !== null;
  if (isObject && !standInOf(error)) {
    const sentence = status ? `The server answered ${status}` : SENTENCES.exec(message)?.[0];
    const details = DETAILS.flatMap((name) => {
      const value = textOf(error, name);
      return value !== status && /^\w{1,64}$/.test(value) ? `${name} ${value}` : [];
    });
    withhold(error, {
      code: status,
      message: [sentence ?? 'The message is withheld', ...details].join(', '),
      withheld: message,
    });
  }
  countFailure(source, isObject ? error : undefined);
  return { 'error.type': status ?? typeOfFailure(error), 'db.response.status_code': status };
}

/** The code that the server answered with, if the error is its answer. */
function statusOf(system: System, error: unknown, message: string): string | undefined {
  if (system === 'postgresql') {
    return textOf(error, 'severity') ? /^\w{5}$/.exec(textOf(error, 'code'))?.[0] : undefined;
  }
  if (system === 'mysql') {
    const number = memberOf(error, 'errno');
    return typeof number === 'number' && number > 0 ? String(number) : undefined;
  }
  // A minifier renames the classes of Redis's replies, but no other error starts with capitals.
  return /^[A-Z]{3,20}(?= |$)/.exec(message)?.[0];
}

/** Whether a node of a Redis cluster has sent the client on to another. */
export function isRedirection(error: unknown): boolean {
  return /^(MOVED|ASK|TRYAGAIN) /.test(textOf(error, 'message'));
}

export function textOf(error: unknown, member: string): string {
  const value = memberOf(error, member);
  return typeof value === 'string' ? value : '';
}
