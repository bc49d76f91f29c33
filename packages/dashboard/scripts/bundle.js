// Builds the page, with its script and styles inline, into dist/page.js: a module, so that it
// survives the bundling of a user's service.
const { createHash } = require('node:crypto');
const { existsSync, mkdirSync, readFileSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { buildSync } = require('esbuild');

const root = join(__dirname, '..');
const output = join(root, 'dist', 'page.js');

const ICON =
  "<svg xmlns='http://www.w3.org/2000/svg' viewBox='-3 -3 22 22'>" +
  "<rect x='-3' y='-3' width='22' height='22' rx='5' fill='#2f62e9'/>" +
  "<path d='M3 13V9M6.3 13V3M9.7 13V6.5M13 13v-2' stroke='#fff' stroke-width='2' stroke-linecap='round'/></svg>";

function bundle(entry) {
  const { outputFiles } = buildSync({
    entryPoints: [join(root, 'client', entry)],
    bundle: true,
    minify: true,
    write: false,
    target: ['chrome111', 'firefox121', 'safari16.4'],
    legalComments: 'none',
  });
  return outputFiles[0].text.trim();
}

const hash = (text) => createHash('sha256').update(text).digest('base64');

const script = bundle('main.ts');
const style = bundle('styles/index.css');
const licence = readFileSync(
  join(dirname(require.resolve('uplot/package.json')), 'LICENSE'),
  'utf8',
);
const notice = `This page includes uPlot.\n\n${licence.trim()}`;

const html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>statman</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(ICON)}">
<style>${style}</style>
</head>
<body>
<noscript>This page needs JavaScript. The same figures are at api/summary.</noscript>
<script>${script}</script>
<!--
${notice}
-->
</body>
</html>
`;

const page = { html, scriptHash: hash(script), styleHash: hash(style), version: hash(html) };
const text = `/*! ${notice} */\nmodule.exports = ${JSON.stringify(page)};\n`;
if (!existsSync(output) || readFileSync(output, 'utf8') !== text) {
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(output, text);
}
