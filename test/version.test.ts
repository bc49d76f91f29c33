import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { version } from '../lerna.json';
import { packages } from '../scripts/packages';
import { ROOT } from './support/run-node';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');

test("every package has lerna.json's version, and depends on that of the others", () => {
  const locked = JSON.parse(read('package-lock.json')).packages;
  const wrong = packages
    .flatMap(({ folder, manifest }) => [manifest, locked[relative(ROOT, folder)]])
    .flatMap((one) =>
      Object.entries({ [one.name]: one.version, ...one.dependencies, ...one.peerDependencies })
        .filter(([name, given]) => name.startsWith('@statman/') && given !== version)
        .map(([name, given]) => `${one.name} has ${name} ${given}`),
    );
  expect(packages.length).toBeGreaterThan(10);
  expect(wrong).toEqual([]);
});

test.each(['README.md', 'docs/guides/installing.md'])('%s names tarballs of it', (page) => {
  const named = read(page).match(/(?<=statman-[a-z]+-)[\d.]+(?=\.tgz)/g);
  expect([...new Set(named)]).toEqual([version]);
});
