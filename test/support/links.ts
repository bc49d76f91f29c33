import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const proseOf = (file: string) => readFileSync(file, 'utf8').replace(/^```[^]*?^```/gm, '');

function anchorsOf(file: string) {
  return [...proseOf(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading!
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replace(/ /g, '-'),
  );
}

/** The relative links and pictures of some pages that lead to no file or no heading. */
export function brokenLinks(folder: string, pages: string[]) {
  return pages.flatMap((page) =>
    [...proseOf(join(folder, page)).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, path, anchor]) => {
        const target = join(folder, path ? join(dirname(page), path) : page);
        return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
}

export function expectInstalledLinksToWork(project: string, name: string) {
  const folder = join(project, 'node_modules', name);
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  const pages = files.filter((file) => file.endsWith('.md') && !file.includes('node_modules'));
  expect(pages).toContain('README.md');
  expect(brokenLinks(folder, pages)).toEqual([]);
}
