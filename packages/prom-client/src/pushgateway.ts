import { once } from 'node:events';
import type { IncomingMessage, RequestOptions } from 'node:http';
import { promisify } from 'node:util';
import { register, Registry } from './registry';
import type { RegistryContentType, Unlisted } from './types';

type Outcome = Promise<{ resp?: unknown; body?: unknown }>;

/** Sends a registry's page to a Prometheus Pushgateway. */
export class Pushgateway<ContentType extends RegistryContentType> {
  readonly gatewayUrl?: Unlisted;
  readonly registry?: Unlisted;
  /** @internal */
  readonly options: RequestOptions & Pushgateway.Options;

  /** `options` has those of Node's `request`, and `requireJobName`. It may be left out. */
  constructor(url: string, options?: Unlisted, registry?: Registry<ContentType>) {
    this.gatewayUrl = url;
    this.registry = options instanceof Registry ? options : (registry ?? register);
    this.options = options instanceof Registry ? {} : { ...(options as object) };
  }

  /** Replaces the group's metrics of the same names. */
  pushAdd(params?: Pushgateway.Parameters): Outcome {
    return this.send('POST', this.urlOf(params));
  }

  /** Replaces all of the group's metrics. */
  push(params?: Pushgateway.Parameters): Outcome {
    return this.send('PUT', this.urlOf(params));
  }

  /** Deletes the group's metrics. */
  delete(params?: Pushgateway.Parameters): Outcome {
    return this.send('DELETE', this.urlOf(params));
  }

  /** @internal Not by statman's own client: the request is the program's, with all of its options. */
  private async send(method: string, url: URL): Outcome {
    const page = method === 'DELETE' ? undefined : await (this.registry as Registry).metrics();
    const client = process.getBuiltinModule(url.protocol === 'https:' ? 'https' : 'http');
    const isCompressed = Object.entries(this.options.headers ?? {}).some((header) => {
      return /^content-encoding,gzip$/i.test(header.join());
    });
    const gzip = (text: string) => promisify(process.getBuiltinModule('zlib').gzip)(text);
    const data = page !== undefined && isCompressed ? await gzip(page) : page;
    const request = client.request(url, { ...this.options, method });
    // A Pushgateway refuses an empty body that claims to be compressed.
    if (page === undefined) request.removeHeader('content-encoding');
    request.on('timeout', () => request.destroy(new Error('Pushgateway request timed out')));
    // An error that comes after the head ends the body as well.
    request.on('error', () => undefined).end(data);
    const [resp] = (await once(request, 'response')) as [IncomingMessage];
    const [body, status] = [(await resp.setEncoding('utf8').toArray()).join(''), resp.statusCode!];
    if (status >= 400) throw new Error(`push failed with status ${status}, ${body}`);
    return { resp, body };
  }

  /** @internal */
  private urlOf({ jobName, groupings }: Partial<Pushgateway.Parameters> = {}): URL {
    if (!jobName && this.options.requireJobName !== false) {
      throw new Error('Missing jobName parameter');
    }
    const group = jobName ? ['job', jobName, ...Object.entries(groupings ?? {}).flat()] : [];
    const url = new URL(this.gatewayUrl as string);
    const base = url.pathname.replace(/\/$/, '');
    url.pathname = [base, 'metrics', ...group.map(encodeURIComponent)].join('/');
    return url;
  }
}

// eslint-disable-next-line @typescript-eslint/no-namespace -- prom-client's types have it
export declare namespace Pushgateway {
  interface Parameters {
    jobName: string;
    groupings?: Record<string, string> | null;
  }

  interface Options {
    requireJobName?: boolean;
    [name: string]: unknown;
  }
}
