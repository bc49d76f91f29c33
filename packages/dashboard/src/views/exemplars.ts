import type { BinnedTable } from '@statman/core';
import { checkText, quote } from '@statman/core/internal';
import type { SlowCall } from '../shared/updates';

const MAX_URL_LENGTH = 4096;

export function slowestCalls({ exemplars = [] }: BinnedTable, traceUrl?: string): SlowCall[] {
  return exemplars.toReversed().map(({ value, time, labels }) => {
    const traceId = labels.trace_id ?? labels.traceId ?? labels.traceID;
    const text =
      traceId ??
      Object.entries(labels)
        .map((pair) => pair.join('='))
        .join(' ');
    const href = traceLink(traceUrl, traceId, labels.span_id ?? labels.spanId);
    return { value, time, text, href };
  });
}

export function traceLink(template?: string, traceId?: string, spanId = ''): string | undefined {
  if (template === undefined || !traceId) return undefined;
  return template.replace(/\{(trace|span)Id\}/g, (_, which) => {
    // A lone surrogate has no encoding, and the round trip replaces it.
    return encodeURIComponent(Buffer.from(which === 'trace' ? traceId : spanId).toString());
  });
}

/** Ids come from other processes, so they may choose neither a link's scheme nor its host. */
export function checkTraceUrl(option: string, given: unknown): string {
  const template = checkText(option, given, MAX_URL_LENGTH);
  const isWeb = /^https?:\/\/[^/\\?#{}\s]+[/?#]/i.test(template) && URL.canParse(template);
  if (isWeb && template.includes('{traceId}')) return template;
  throw new TypeError(
    `statman: ${option} must be an http or https URL with {traceId} after its host, such as "https://jaeger.example.com/trace/{traceId}", not ${quote(given)}`,
  );
}
