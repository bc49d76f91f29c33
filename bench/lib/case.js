// Runs one case of one suite, and prints its result as the last line.
const [suiteName, caseName, mode] = process.argv.slice(2);

async function main() {
  if (mode === 'everything') await require('./everything').switchEverythingOn();
  const result = await require(`../suites/${suiteName}.js`).cases[caseName]();
  process.stdout.write(`\n${JSON.stringify(result)}\n`, () => process.exit());
}

void main();
