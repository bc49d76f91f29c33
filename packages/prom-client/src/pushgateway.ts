import type { OutgoingHttpHeaders } from 'node:http';
import type { RequestOptions } from 'node:https';
import { promisify } from 'node:util';
import { MAX_DELAY, setTimer } from '@statman/core/internal';
import { HttpClient } from '@statman/delivery';
import type { RegistryContentType } from './content-types';
import { register, type Registry } from './registry';

interface Options extends Omit<RequestOptions, 'headers' | 'host' | 'port' | 'path'> {
  readonly headers?: OutgoingHttpHeaders;
  readonly requireJobName?: boolean;
}

/** Sends a registry's page to a Prometheus Pushgateway. */
export class Pushgateway<ContentType extends RegistryContentType> {
  readonly gatewayUrl: string;
  readonly registry: Registry<ContentType>;
  readonly #options: Options;
  readonly #client: HttpClient;

  /** `options` has those of Node's `request`, and `requireJobName`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as in prom-client's types
  constructor(url: string, options?: any, registry?: Registry<ContentType>) {
    this.gatewayUrl = url;
    this.registry = registry ?? (register as Registry<ContentType>);
    this.#options = { ...(options as Options | undefined) };
    const { agent, ...tls } = this.#options;
    delete tls.timeout;
    this.#client = new HttpClient({ tls, agent: typeof agent === 'object' ? agent : undefined });
  }

  /** Replaces the group's metrics of the same names. */
  pushAdd(params?: Pushgateway.Parameters): Promise<{ resp?: unknown; body?: unknown }> {
    return this.#send('POST', this.#urlOf(params));
  }

  /** Replaces all of the group's metrics. */
  push(params?: Pushgateway.Parameters): Promise<{ resp?: unknown; body?: unknown }> {
    return this.#send('PUT', this.#urlOf(params));
  }

  /** Deletes the group's metrics. */
  delete(params?: Pushgateway.Parameters): Promise<{ resp?: unknown; body?: unknown }> {
    return this.#send('DELETE', this.#urlOf(params));
  }

  async #send(method: string, url: URL) {
    const { headers, timeout } = this.#options;
    const body = method === 'DELETE' ? undefined : await this.#body();
    const abort = new AbortController();
    // The client's sockets do not keep the process alive, and a job pushes just before its end.
    const cancel = setTimer(() => abort.abort(), timeout || MAX_DELAY, true);
    const reply = await this.#client
      .request(url, { method, headers, body, signal: abort.signal })
      .catch((error: unknown) => {
        throw abort.signal.aborted ? new Error('Pushgateway request timed out') : error;
      })
      .finally(cancel);
    const text = reply.body.toString();
    if (reply.status >= 400) throw new Error(`push failed with status ${reply.status}, ${text}`);
    return { resp: reply.response, body: text };
  }

  #urlOf({ jobName, groupings = {} }: Partial<Pushgateway.Parameters> = {}): URL {
    if (!jobName && this.#options.requireJobName !== false) {
      throw new Error('Missing jobName parameter');
    }
    const group = jobName ? ['job', jobName, ...Object.entries(groupings).flat()] : [];
    const url = new URL(this.gatewayUrl);
    const base = url.pathname.replace(/\/$/, '');
    url.pathname = [base, 'metrics', ...group.map(encodeURIComponent)].join('/');
    return url;
  }

  async #body(): Promise<string | Buffer> {
    const page = await this.registry.metrics();
    const isCompressed = Object.entries(this.#options.headers ?? {}).some(([name, value]) => {
      return name.toLowerCase() === 'content-encoding' && value === 'gzip';
    });
    return isCompressed ? promisify(process.getBuiltinModule('node:zlib').gzip)(page) : page;
  }
}

// eslint-disable-next-line @typescript-eslint/no-namespace -- prom-client's types have it
export declare namespace Pushgateway {
  interface Parameters {
    jobName: string;
    groupings?: Record<string, string>;
  }
}
