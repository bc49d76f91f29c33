import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brokenLinks } from './support/links';
import { ROOT, runNode } from './support/run-node';

const inFolder = (folder: string) =>
  readdirSync(join(ROOT, folder)).map((name) => join(folder, name));
const PAGES = [
  'README.md',
  ...['docs', 'docs/guides', 'docs/reference']
    .flatMap(inFolder)
    .filter((path) => path.endsWith('.md')),
  ...['packages', 'examples'].flatMap(inFolder).map((folder) => join(folder, 'README.md')),
];
const read = (page: string) => readFileSync(join(ROOT, page), 'utf8');

test('every TypeScript sample compiles', () => {
  // Inside the root package, so that a sample can import it by its name.
  const folder = join(ROOT, 'coverage', 'samples');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const files = PAGES.flatMap((page) =>
    [...read(page).matchAll(/^ *```ts\n([^]*?)^ *```/gm)].map(([, code], i) => {
      const file = `${page.replace(/\W/g, '-')}-${i + 1}.mts`;
      writeFileSync(join(folder, file), `${code}\nexport {};\n`);
      return file;
    }),
  );
  expect(files.length).toBeGreaterThan(20);
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: 'ES2022',
    module: 'nodenext',
    types: ['node'],
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  const tsc = require.resolve('typescript/bin/tsc');
  const { status, stdout } = runNode([tsc, '-p', folder], { timeout: 110_000 });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
  rmSync(folder, { recursive: true });
}, 120_000);

test('every link between pages leads somewhere', () => {
  expect(brokenLinks(ROOT, PAGES)).toEqual([]);
});

test("the README's table lists every page", () => {
  const pages = PAGES.filter((page) => page.startsWith('docs'));
  expect(pages.filter((page) => !read('README.md').includes(`](${page})`))).toEqual([]);
});

test('the troubleshooting guide explains every warning code of the source, and no other', () => {
  const source = ['src', ...inFolder('packages').map((folder) => join(folder, 'src'))]
    .flatMap((folder) =>
      readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
        .filter((name) => name.endsWith('.ts'))
        .map((name) => read(join(folder, name))),
    )
    .join('\n');
  // Variables are spelled like codes, so a code is known by the call that it is given to.
  const given = /\b(?:warn\w*\(|drop\(|problems\.push\(\[)\s*'(STATMAN_\w+)'/g;
  const explained = /^\| `(STATMAN_\w+)` +\|/gm;
  const codes = (text: string, pattern: RegExp) =>
    [...text.matchAll(pattern)].map(([, code]) => code).sort();

  const inSource = [...new Set(codes(source, given))];
  expect(inSource.length).toBeGreaterThan(30);
  expect(codes(read('docs/guides/troubleshooting.md'), explained)).toEqual(inSource);
});
