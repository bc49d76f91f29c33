import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { ROOT } from '../../../test/support/run-node';
import { send, until } from './support';

/** Runs a built example on a free port, for the tests of one file. */
export function useExample(name: string) {
  let child;
  let port = 0;

  beforeAll(async () => {
    child = spawn(process.execPath, [join(ROOT, 'examples', name, 'dist', 'main.js')], {
      env: { ...process.env, PORT: '0' },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    for await (const line of createInterface({ input: child.stdout })) {
      port = Number(/^Listening on http:\/\/127\.0\.0\.1:(\d+)$/.exec(line)?.[1]);
      if (port) return;
    }
    throw new Error(`The ${name} example ended before it listened`);
  });
  afterAll(() => child.kill());

  async function read() {
    const rows = JSON.parse((await send(port, '/stats')).text);
    return Object.fromEntries(
      rows.map(({ key, labels, value }) => {
        const values = Object.keys(labels)
          .sort()
          .map((label) => labels[label]);
        return [[key, ...values].filter(Boolean).join(' '), value];
      }),
    );
  }

  return {
    send: (line: string, headers = {}) => send(port, line, { headers }),
    /** Values by key and label values, in the order of the labels' names, once nothing is in flight. */
    async stats() {
      await until(async () => (await read())['http.server.active_requests'] === 0);
      return read();
    },
  };
}

/** The observations of each series of a histogram, by its label values. */
export function observations(stats: object, key: string) {
  return Object.fromEntries(
    Object.entries(stats)
      .filter(([name]) => name.startsWith(`${key} `))
      .map(([name, summary]) => [name.slice(key.length + 1), summary.observations]),
  );
}
