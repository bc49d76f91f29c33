import { environmentVariable, quoteError, warnOnce } from '@statman/core/internal';
import { HttpClient } from '@statman/delivery';

// What a process under `statman run` knows of it.

/**
 * Divided by spaces: where it takes reports, its token for that, its dashboard's URL, the folder for
 * last reports (as in a URL, and perhaps empty), and `save` if it will save the run.
 */
export const RUN_VARIABLE = 'STATMAN_RUN';
export const MAKE_WAY_PATH = '/make-way';

/** In ms. */
const TIMEOUT = 5000;

export interface Launch {
  readonly push: { readonly url: string; readonly token?: string; readonly folder?: string };
  readonly isSaved: boolean;
  readonly dashboardUrl: string | undefined;
}

/** What the application wants for a dashboard of its own. */
export interface Wanted {
  readonly port: number | undefined;
  readonly token: string | undefined;
}

export function findRun(): Launch | undefined {
  const [url, token, dashboardUrl, path, save] =
    environmentVariable(RUN_VARIABLE)?.split(' ') ?? [];
  const folder = path ? decodeURIComponent(path) : undefined;
  return url ? { push: { url, token, folder }, dashboardUrl, isSaved: !!save } : undefined;
}

/** Has its dashboard leave the port, and take the token if it has none. Never rejects. */
export async function makeWayInRun({ push }: Launch, wanted: Wanted): Promise<void> {
  const client = new HttpClient({ secrets: [] });
  // The client alone would not keep the process alive.
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), TIMEOUT);
  try {
    const headers = { authorization: `Bearer ${push.token}`, 'x-wanted': JSON.stringify(wanted) };
    const request = { headers, body: new Uint8Array(), signal: timeout.signal };
    await client.request(new URL(MAKE_WAY_PATH, push.url), request);
  } catch (error) {
    warnOnce('STATMAN_REGISTER', 'run', () => `statman run did not answer: ${quoteError(error)}`);
  }
  clearTimeout(timer);
  client.close();
}
