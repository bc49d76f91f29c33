import { environmentVariable, quote, warnOnce } from '@statman/core/internal';

const VARIABLE = 'STATMAN_HTTP_IGNORE_PATHS';

/** Node's request, Express's under a mount path, or a Fetch API one. */
interface Addressed {
  readonly url?: string;
  readonly originalUrl?: string;
}

/** The `ignore` function that the variable stands for, if it is set. */
export function ignoredPaths(): ((request: Addressed) => boolean) | undefined {
  const entries = environmentVariable(VARIABLE)?.match(/[^\s,"']+/g);
  if (!entries) return undefined;
  const paths = new Set<string>();
  const prefixes: string[] = [];
  for (const entry of entries) {
    const path = entry.startsWith('/') ? entry : `/${entry}`;
    if (/[?#^$[]|\/:|:\/|\*.|\.\*/.test(entry)) {
      warnOnce('STATMAN_VARIABLE', `${VARIABLE} ${entry}`, () => {
        return `${quote(entry)} in ${VARIABLE} has no effect: give paths, as in /health,/assets/*`;
      });
    } else if (path.endsWith('*')) prefixes.push(path.slice(0, -1));
    else paths.add(path.replace(/\/$/, ''));
  }
  return ({ url = '', originalUrl = url }) => {
    const path = /^(?:https?:\/\/[^/]*)?([^?]*)/.exec(originalUrl)![1]!;
    return paths.has(path.replace(/\/$/, '')) || prefixes.some((each) => path.startsWith(each));
  };
}
