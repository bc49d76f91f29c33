const { availableParallelism } = require('node:os');

// Each process that a test starts would read these certificates, and `npm test` needs none.
if (process.env.npm_lifecycle_event === 'test') delete process.env.NODE_EXTRA_CA_CERTS;

const common = {
  testEnvironment: '<rootDir>/scripts/jest-environment.js',
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/tsconfig.test.json' }] },
  modulePathIgnorePatterns: [
    '<rootDir>/(bench|tools)/',
    '/\\.next/',
    '/fixtures/.*/package\\.json$',
  ],
};

module.exports = {
  testTimeout: 60_000,
  // Tests often wait, for timers and for other processes.
  maxWorkers: availableParallelism() + 2,
  testSequencer: '<rootDir>/scripts/jest-sequencer.js',
  globalSetup: '<rootDir>/scripts/jest-setup.js',
  projects: [
    {
      ...common,
      displayName: 'unit',
      testMatch: ['**/test/**/*.test.ts'],
      testPathIgnorePatterns: ['/node_modules/', '\\.integration\\.test\\.ts$'],
    },
    // These need more than Node: real servers, a browser or the package registry.
    { ...common, displayName: 'integration', testMatch: ['**/test/**/*.integration.test.ts'] },
  ],
};
