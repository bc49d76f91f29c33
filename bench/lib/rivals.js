// Rivals that each need a process of their own take short turns, so that they meet the same noise.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { median } = require('./measure');

/**
 * Each of the suite's `rivals` prepares, and gives functions that each take one sample of a figure.
 * `turns` says how many samples of which. Gives each rival's medians, and under the figure's own
 * name the median of the ratios between the last two rivals in one turn.
 */
async function takeTurns(suiteFile, turns) {
  const names = Object.keys(require(suiteFile).rivals);
  const children = names.map((name) => fork(__filename, [suiteFile, name]));
  for (const child of children) child.on('exit', (code) => code !== 0 && process.exit(1));
  await Promise.all(children.map((child) => once(child, 'message')));
  const figures = {};
  for (const [figure, count] of Object.entries(turns)) {
    const samples = names.map(() => []);
    for (let turn = 0; turn < count; turn++) {
      for (const [i, child] of children.entries()) {
        child.send(figure);
        const [sample] = await once(child, 'message');
        samples[i].push(sample);
      }
    }
    for (const [i, name] of names.entries()) figures[`${name}: ${figure}`] = median(samples[i]);
    const [below, above] = samples.slice(-2);
    figures[`${figure}, ratio`] = median(above.map((sample, turn) => sample / below[turn]));
  }
  return figures;
}

async function beRival(suiteFile, name) {
  process.on('disconnect', () => process.exit());
  const samplers = await require(suiteFile).rivals[name]();
  process.on('message', async (figure) => process.send(await samplers[figure]()));
  process.send('ready');
}

module.exports = { takeTurns };

if (require.main === module) void beRival(...process.argv.slice(2));
