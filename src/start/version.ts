import { gauge, remove } from '@statman/core';
import { checkedVariable, checkText, LIMITS, warnOnce } from '@statman/core/internal';
import { otelResource } from '@statman/exporters/internal';

const KEY = 'statman.build.info';

function check(name: string, text: string): string {
  return checkText(name, text, LIMITS.versionLength);
}

export function versionOf(given: string | undefined): string | undefined {
  if (given !== undefined) return check('version', given);
  const version = checkedVariable('STATMAN_VERSION', check) ?? otelResource()['service.version'];
  if (!version || version.length <= LIMITS.versionLength) return version || undefined;
  // Other SDKs read it too, and may allow more.
  warnOnce('STATMAN_START', 'service.version', () => {
    return `start ignores service.version: a version has at most ${LIMITS.versionLength} characters`;
  });
  return undefined;
}

/** Keeps the info series. No other series has the version, so none begins anew at a deploy. */
export function changeVersion(earlier: string | undefined, version: string | undefined): void {
  if (earlier !== undefined && earlier !== version) remove(KEY);
  if (version === undefined) return;
  const description = 'Always 1; its label is the version of the program';
  gauge(KEY, { labels: ['version'], description })
    .with({ version })
    .set(1);
}
