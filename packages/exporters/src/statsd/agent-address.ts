import { checkedVariable, checkInteger, environmentVariable, quote } from '@statman/core/internal';
import { warnOnce } from '@statman/core/internal';
import { checkHost } from '../push/options';

interface Address {
  readonly host?: string | undefined;
  readonly port?: number | undefined;
}

/** Where the Datadog Agent is: by the options, then `DD_DOGSTATSD_URL`, then the older variables. */
export function agentAddress(given: Address): Address {
  const url = given.host === undefined ? addressInUrl() : undefined;
  return {
    host: given.host ?? url?.host ?? checkedVariable('DD_AGENT_HOST', checkHost),
    port: given.port ?? url?.port ?? portInVariable(),
  };
}

function portInVariable(): number {
  const port = Number(environmentVariable('DD_DOGSTATSD_PORT') ?? 8125);
  return checkInteger('DD_DOGSTATSD_PORT', port, 1, 65_535);
}

/** Datadog's operator puts a `unix://` URL into pods unasked, so one that we cannot use only warns. */
function addressInUrl(): Address | undefined {
  const text = environmentVariable('DD_DOGSTATSD_URL');
  if (text === undefined) return undefined;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const host = url?.hostname.replace(/^\[|\]$/g, '') ?? '';
  if (url?.protocol === 'udp:' && /^[\w.:-]+$/.test(host) && url.port !== '0') {
    return { host, port: Number(url.port || 8125) };
  }
  warnOnce('STATMAN_DD_VARIABLE', '', () => {
    const scheme = /^\w+:\/\//.exec(text)?.[0] ?? 'udp://';
    const fault = scheme === 'udp://' ? 'is not of that form' : `starts with ${quote(scheme)}`;
    return `DD_DOGSTATSD_URL is ignored: statman sends only to udp://host:port, and it ${fault}; metrics go by UDP to DD_AGENT_HOST, or else 127.0.0.1, so have the Agent listen there`;
  });
  return undefined;
}
