import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A profile as Go's own reader prints it. Amounts are in ms or bytes. */
export async function readWithGo(url: string) {
  const response = await fetch(url);
  const bytes = Buffer.from(await response.arrayBuffer());
  if (!response.ok) throw new Error(`${response.status} ${bytes}`);
  expect([...bytes.subarray(0, 2)]).toEqual([0x1f, 0x8b]);
  const folder = mkdtempSync(join(tmpdir(), 'statman-'));
  let text: string;
  try {
    writeFileSync(join(folder, 'profile'), bytes);
    const args = ['tool', 'pprof', '-raw', '-symbolize=none', join(folder, 'profile')];
    text = execFileSync('go', args, { encoding: 'utf8', maxBuffer: 2 ** 28 });
  } finally {
    rmSync(folder, { recursive: true });
  }
  const [, measure] = /^Samples:\n(\S+)/m.exec(text)!;
  const sites = new Map(
    [...text.matchAll(/^ *(\d+): 0x0 M=\d+ (.*) (\S*?):(\d+)(?::\d+)? s=/gm)].map(
      ([, id, name, file, line]) => [id, { name, place: `${file}:${line}` }],
    ),
  );
  const samples = [...text.matchAll(/^ *(\d+): ([\d ]+)$/gm)].map(([, amount, ids]) => ({
    amount: Number(amount) / (measure!.endsWith('nanoseconds') ? 1e6 : 1),
    stack: ids!
      .trim()
      .split(' ')
      .map((id) => sites.get(id)!),
  }));
  return {
    measure,
    placeOf: (wanted: string) => [...sites.values()].find(({ name }) => name === wanted)?.place,
    /** Of the stacks that have all of these functions. */
    total: (...names: string[]) =>
      samples
        .filter(({ stack }) => names.every((wanted) => stack.some(({ name }) => name === wanted)))
        .reduce((sum, { amount }) => sum + amount, 0),
  };
}
