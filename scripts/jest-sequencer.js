const { default: Sequencer } = require('@jest/test-sequencer');

/** On a first run Jest knows no durations, and would leave these to the end, as they are short texts. */
const LONGEST =
  /[\\/](answers|cluster|compilers|conservation|deployments|environments|first-release|install|limits|nest|networks|next|prom-client|servers|soak|start|threads)\.[\w.]+$/;

/** Starts the longest files first, so that none is left running alone. */
module.exports = class extends Sequencer {
  sort(tests) {
    const isLong = ({ path }) => Number(LONGEST.test(path));
    return super.sort(tests).sort((a, b) => isLong(b) - isLong(a));
  }
};
