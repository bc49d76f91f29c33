export const CONTENT_TYPES = {
  text: 'text/plain; version=0.0.4; charset=utf-8',
  openMetrics: 'application/openmetrics-text; version=1.0.0; charset=utf-8; escaping=underscores',
  protobuf:
    'application/vnd.google.protobuf; proto=io.prometheus.client.MetricFamily; encoding=delimited',
} as const;

export type ScrapeFormat = keyof typeof CONTENT_TYPES;

interface Offer {
  readonly name: string;
  readonly quality: number;
  readonly parameters: ReadonlyMap<string, string>;
}

/** The entries of an `Accept` header, the best first. */
function parseOffers(header: string): Offer[] {
  const offers = header.split(',').map((entry) => {
    const [name = '', ...rest] = entry.toLowerCase().replace(/[\s"]/g, '').split(';');
    const parameters = new Map(rest.map((pair) => pair.split('=', 2) as [string, string]));
    return { name, quality: Number(parameters.get('q') ?? 1) || 0, parameters };
  });
  return offers.sort((a, b) => b.quality - a.quality);
}

function formatOf({ name, quality, parameters }: Offer): ScrapeFormat | undefined {
  if (quality <= 0) return undefined;
  const version = parameters.get('version');
  switch (name) {
    case 'application/vnd.google.protobuf':
      return parameters.get('proto') === 'io.prometheus.client.metricfamily' &&
        parameters.get('encoding') === 'delimited'
        ? 'protobuf'
        : undefined;
    case 'application/openmetrics-text':
      return (version ?? '1.0.0') === '1.0.0' ? 'openMetrics' : undefined;
    case 'text/plain':
      return (version ?? '0.0.4') === '0.0.4' ? 'text' : undefined;
    default:
      return name === '*/*' || name === 'text/*' ? 'text' : undefined;
  }
}

/** The formats that a scraper takes, the best first. One that names none of ours gets text. */
export function acceptedFormats(accept: string): [ScrapeFormat, ...ScrapeFormat[]] {
  const [best = 'text', ...others] = parseOffers(accept).flatMap((offer) => formatOf(offer) ?? []);
  return [best, ...others];
}

export function acceptsGzip(acceptEncoding: string): boolean {
  const offers = parseOffers(acceptEncoding);
  const offer = offers.find(({ name }) => name === 'gzip') ?? offers.find((o) => o.name === '*');
  return offer !== undefined && offer.quality > 0;
}
