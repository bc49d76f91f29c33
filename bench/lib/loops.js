// The loops that suites time. Each process runs one, so no call site sees two libraries.
const { logNormalValues } = require('./measure');

const VALUES = logNormalValues(4096);
const ROUTES = [
  '/',
  '/login',
  '/orders',
  '/orders/:id',
  '/users',
  '/users/:id',
  '/search',
  '/cart',
];
const STATUSES = ['200', '201', '404', '500'];

const repeat = (call) => (n) => {
  for (let i = 0; i < n; i++) call();
};

const overValues = (call) => (n) => {
  for (let i = 0; i < n; i++) call(VALUES[i & 4095]);
};

/** Goes through 32 series, with a new object of labels for each call. */
const overLabels = (call) => (n) => {
  for (let i = 0; i < n; i++) call({ route: ROUTES[i & 7], status: STATUSES[(i >> 3) & 3] });
};

/** The floor of a counter: a plain add to a typed array over shared memory. */
function bareAdd() {
  const cells = new Float64Array(new SharedArrayBuffer(4096));
  return repeat(() => void (cells[8] += 1));
}

module.exports = { bareAdd, overLabels, overValues, repeat };
