function millisecondsToLoad(...names) {
  const start = performance.now();
  for (const name of names) require(name);
  return performance.now() - start;
}

module.exports = {
  title: 'Loading (ms, in a new process)',
  // A process loads a module once, so the rounds are the only repetition.
  rounds: 15,
  cases: {
    core: () => millisecondsToLoad('@statman/core'),
    'core and decorators': () => millisecondsToLoad('@statman/core', '@statman/decorators'),
    'prom-client': () => millisecondsToLoad('prom-client'),
    OpenTelemetry: () => millisecondsToLoad('@opentelemetry/sdk-metrics'),
  },
  targets: [
    {
      name: 'core and decorators / prom-client',
      value: (ms) => ms['core and decorators'] / ms['prom-client'],
      atMost: 0.5,
    },
  ],
};
