// The counts that are kept without statman. A thread raises BEGUN before it records and FINISHED
// after, so what it recorded lies between them however it ends. Those die with a killed process;
// the ceiling, which a thread writes to a file before each batch, does not.
const { existsSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');

const [BEGUN, FINISHED] = [0, 1];
const THREADS = 2;
const BATCH = 20_000;

function writeCeiling(folder, life, position, ceiling) {
  const file = join(folder, `${life}-${position}`);
  writeFileSync(`${file}.new`, String(ceiling));
  renameSync(`${file}.new`, file);
}

function readCeiling(folder, life) {
  return Array.from({ length: THREADS }, (_, position) => join(folder, `${life}-${position}`))
    .filter(existsSync)
    .reduce((sum, file) => sum + Number(readFileSync(file, 'utf8')), 0);
}

module.exports = { BATCH, BEGUN, FINISHED, readCeiling, THREADS, writeCeiling };
