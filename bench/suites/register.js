// What measuring without edits costs a hello-world server that is scraped, beside the usual plug-in
// for prom-client. lib/turns.js has the method. "nothing" is a second bare server, and shows its error.
const { median } = require('../lib/measure');
const { compareServers, registered } = require('../lib/turns');

/** A built checkout of the last release. Without one, a bare server takes its turns. */
const RELEASE = process.env.STATMAN_BENCH_RELEASE;

const PEERS = {
  Express: 'express-prom-bundle',
  Fastify: 'fastify-metrics',
  'node:http': 'prom-client',
};

function compare(framework, peer) {
  return compareServers(framework, {
    bare: {},
    nothing: {},
    statman: registered(),
    ...(RELEASE ? { 'the release': registered({ root: RELEASE }) } : { 'nothing, again': {} }),
    [peer]: { plugIn: peer, scrapedOn: "the application's port" },
    ...(framework === 'Express' && { 'a ten-line hook': { plugIn: 'a ten-line hook' } }),
  });
}

const added = (figures, framework, name) => figures[`${framework}: % added by ${name}`];

const share = (framework, other, atMost) => ({
  name: `${framework}: added by statman / by ${other}`,
  value: (figures) => added(figures, framework, 'statman') / added(figures, framework, other),
  atMost,
});

module.exports = {
  title: 'A hello-world server without edits, on Node 24 (CPU time)',
  // Processes with the same code differ by some points, and the best round would flatter a difference.
  rounds: 5,
  ofRounds: median,
  cases: Object.fromEntries(
    Object.entries(PEERS).map(([framework, peer]) => [framework, () => compare(framework, peer)]),
  ),
  targets: [
    {
      name: 'Express: % added by statman',
      value: (figures) => added(figures, 'Express', 'statman'),
      atMost: 8,
    },
    share('Fastify', PEERS.Fastify, 0.25),
    share('node:http', PEERS['node:http'], 0.25),
    ...(RELEASE ? Object.keys(PEERS).map((framework) => share(framework, 'the release', 1)) : []),
  ],
};
