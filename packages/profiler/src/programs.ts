import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { warnOnce } from '@statman/core/internal';

const LOSSES = {
  'profiled-worker': 'a worker is profiled only if it calls start({ profile: true })',
  'source-map-thread': 'profiles do not follow source maps',
};

/** The path of a file that is run by its path. A bundle has none. */
export function findProgram(name: keyof typeof LOSSES): string | undefined {
  const path = typeof __dirname === 'string' ? join(__dirname, `${name}.js`) : '';
  if (existsSync(path)) return path;
  warnOnce('STATMAN_PROFILER', name, () => {
    return `${LOSSES[name]}, since statman is in a bundle; mark @statman/sdk as external`;
  });
  return undefined;
}
