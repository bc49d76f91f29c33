import type { MergedRow, NodeStatus } from '@statman/aggregator';
import { checkToken } from '@statman/aggregator/internal';
import { failureOf, HttpClient } from '@statman/delivery';
import { dashboardUrl, DEFAULT_URL } from './addresses';
import type { Flag, Settings } from './command';

/** The ms that a whole answer may take. */
const TIMEOUT = 30_000;

export const REMOTE_FLAGS: Record<string, Flag> = {
  url: { value: 'url', variable: 'STATMAN_URL', help: `The dashboard; ${DEFAULT_URL} by default` },
  token: { value: 'token', variable: 'STATMAN_TOKEN', help: 'Its read token' },
  service: { value: 'name', help: 'Only this service' },
  node: { value: 'name', help: 'Only this node' },
  prefix: { value: 'text', variable: 'STATMAN_PREFIX', help: 'Only keys that start with this' },
};

interface Rows {
  /** In seconds. */
  readonly window: number;
  readonly metrics: MergedRow[];
}

class BadRequest extends Error {}

/** A dashboard's API, read from another process. */
export class Remote {
  readonly url: string;
  private readonly client = new HttpClient({ maxReplyBytes: Infinity });
  private readonly headers: Record<string, string> = {};
  private readonly filter = new URLSearchParams();

  constructor(
    private readonly settings: Settings,
    url?: string,
  ) {
    this.url = url
      ? dashboardUrl('the URL', url)
      : (settings.checked('url', dashboardUrl) ?? DEFAULT_URL);
    const token = settings.checked('token', checkToken);
    if (token !== undefined) this.headers.authorization = `Bearer ${token}`;
    for (const name of ['window', 'service', 'node', 'prefix']) {
      const value = name === 'window' ? settings.duration(name) : settings.text(name);
      if (value !== undefined) this.filter.set(name, String(value));
    }
  }

  rows(): Promise<Rows> {
    return this.get(`raw?${this.filter.toString()}`, 'metrics');
  }

  /** Over `seconds`, unless the flag says otherwise or the server keeps less. */
  async rowsOver(seconds: number): Promise<Rows> {
    if (this.filter.has('window')) return this.rows();
    const path = `raw?window=${seconds}&${this.filter.toString()}`;
    return this.get<Rows>(path, 'metrics').catch((error: unknown) => {
      if (error instanceof BadRequest) return this.rows();
      throw error;
    });
  }

  summary(): Promise<{ metrics: object[] }> {
    return this.get(`summary?${this.filter.toString()}`, 'metrics');
  }

  async nodes(): Promise<NodeStatus[]> {
    const service = this.filter.get('service');
    const path = service === null ? 'nodes' : `nodes?service=${encodeURIComponent(service)}`;
    return (await this.get<{ nodes: NodeStatus[] }>(path, 'nodes')).nodes;
  }

  /** None from a dashboard of a release that has no findings. */
  async findings(): Promise<{ text: string }[]> {
    const scope = new URLSearchParams(this.filter);
    scope.delete('prefix');
    const { body } = await this.request(`findings?${scope.toString()}`);
    const findings: unknown[] = Array.isArray(body?.findings) ? body.findings : [];
    return findings.filter((one): one is { text: string } => {
      return typeof (one as { text?: unknown } | null)?.text === 'string';
    });
  }

  private async get<Body>(path: string, list: keyof Body & string): Promise<Body> {
    const { status, body } = await this.request(path);
    if (status === 200 && Array.isArray(body?.[list])) return body as Body;
    if (status === 401) throw new Error(`${this.url} needs its read token; set STATMAN_TOKEN`);
    if (typeof body?.error === 'string') {
      const message = `${this.url} answered ${status}: ${body.error}`;
      if (status !== 400) throw new Error(message);
      throw this.settings.blame(['window'], new BadRequest(message));
    }
    throw new Error(`${this.url} answered ${status}, but not as a statman dashboard does`);
  }

  private async request(path: string) {
    const signal = AbortSignal.timeout(TIMEOUT);
    try {
      const url = new URL(`${this.url}/api/${path}`);
      const options = { headers: this.headers, signal };
      const { status, body, isWhole } = await this.client.request(url, options);
      if (!isWhole)
        throw Object.assign(new Error('the answer was cut short'), { code: 'ECONNRESET' });
      return { status, body: parse(body.toString()) };
    } catch (error) {
      const reason = signal.aborted ? 'no answer' : failureOf(error);
      throw new Error(`cannot reach ${this.url} (${reason})`, { cause: error });
    }
  }
}

function parse(text: string): Record<string, unknown> | null {
  try {
    return JSON.parse(text) as Record<string, unknown> | null;
  } catch {
    return null;
  }
}
