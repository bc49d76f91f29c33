// Runs one case of one suite, and prints its result as the last line.
const [suiteName, caseName] = process.argv.slice(2);

Promise.resolve(require(`../suites/${suiteName}.js`).cases[caseName]()).then((result) => {
  process.stdout.write(`\n${JSON.stringify(result)}\n`, () => process.exit());
});
