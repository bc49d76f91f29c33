import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

// Node's module caches cannot be seen from inside Jest.

const announce = (name) => `console.log('loaded ${name}');`;
const ROUTER = 'router/smart-router/router.js';
const FILES = {
  'node_modules/hono/package.json': JSON.stringify({
    type: 'module',
    exports: { import: `./dist/${ROUTER}`, require: './dist/cjs/index.js' },
  }),
  [`node_modules/hono/dist/${ROUTER}`]: `${announce('hono')} export const ok = 'intact';`,
  'node_modules/hono/dist/cjs/index.js': announce('hono/cjs'),
  ...Object.fromEntries(
    ['express', 'fastify', 'koa', 'next'].map((name) => {
      return [`node_modules/${name}/index.js`, announce(name)];
    }),
  ),
  'app.js': `
    const http = require('node:http');
    require(${JSON.stringify(join(__dirname, '..'))}).instrumentHttpServers();
    const server = http.createServer((_, response) => response.end()).listen(0, '127.0.0.1', () => {
      http.get({ host: '127.0.0.1', port: server.address().port, agent: false }, async (response) => {
        response.resume();
        server.close();
        console.log('served');
        console.log((await import('hono')).ok);
      });
    });`,
};

test('a framework that is only installed is not loaded, and can still be imported', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'statman-'));
  try {
    for (const [name, text] of Object.entries(FILES)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), text);
    }
    const output = await promisify(execFile)(process.execPath, ['app'], { cwd: folder });
    expect(output).toEqual({ stdout: 'served\nloaded hono\nintact\n', stderr: '' });
  } finally {
    rmSync(folder, { recursive: true });
  }
});
