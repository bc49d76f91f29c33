import { join } from 'node:path';
import { runNodeForJson } from '../../../test/support/run-node';

/** Runs one scenario of a fixture in a process of its own, which must end by itself. */
export function scenariosOf(fixture: string) {
  const file = join(__dirname, 'fixtures', fixture);
  return (name: string) => runNodeForJson(['--expose-gc', file, name]);
}

export const isLinux = process.platform === 'linux';

export function between(min: number, max: number) {
  return {
    asymmetricMatch: (value) => typeof value === 'number' && value >= min && value <= max,
    toAsymmetricMatcher: () => `between ${min} and ${max}`,
    $$typeof: Symbol.for('jest.asymmetricMatcher'),
  };
}
