const { readdirSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');

/** The root package and every workspace. */
const packages = [
  root,
  ...readdirSync(join(root, 'packages')).map((name) => join(root, 'packages', name)),
].map((folder) => ({ folder, manifest: require(join(folder, 'package.json')) }));

module.exports = { packages, root };
