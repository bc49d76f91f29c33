import { unquoted } from '@statman/core/internal';

/**
 * Compares in constant time. Both are hashed first, so that not even the length shows. Enclosing
 * quotes do not count, as `docker --env-file` leaves them in a variable.
 */
export function isSameToken(given: string | undefined, expected: string): boolean {
  if (given === undefined) return false;
  const { createHash, timingSafeEqual } = process.getBuiltinModule('node:crypto');
  const digest = (text: string): Buffer =>
    createHash('sha256')
      .update(unquoted(text) || text)
      .digest();
  return timingSafeEqual(digest(given), digest(expected));
}

/** The token in an `Authorization` header. */
export function bearerToken(authorization: string | undefined): string | undefined {
  return /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
}

/** Refuses what cannot go in a header, without showing it. */
export function checkToken(name: string, token: unknown): string {
  if (typeof token === 'string' && /^[!-~]{1,4096}$/.test(token)) return token;
  throw new TypeError(
    `statman: ${name} must be 1 to 4096 printable ASCII characters, without spaces or line breaks`,
  );
}
