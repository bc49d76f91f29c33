import { addObserver, quote, warnOnce } from '@statman/core/internal';
import { DRIVERS } from './drivers';
import { attempt, knownVersions, patch, shared, type Driver, type Method } from './patch';

// Every driver is CommonJS, even where it is imported, and so passes through Module.prototype.load.
// A hook on `require` would miss imports, and a loader hook would slow them all.

/** In bytes. A program outside these is not searched for drivers. */
const BUNDLE_SIZES = { least: 50e3, most: 50e6 };

const ANY_ENTRY = /* @__PURE__ */ new RegExp(DRIVERS.map(({ entry }) => entry.source).join('|'));

/** Patches the drivers that are loaded, and those that load until the function given is called. */
export function watchLoading(): () => void {
  const Module = process.getBuiltinModule('node:module');
  const prototype = Module.prototype as unknown as { load: Method };
  const { load } = prototype;
  let isOn = true;
  const hook: Method = function (...args) {
    const result = load.apply(this, args);
    if (isOn) notice(this as NodeJS.Module);
    return result;
  };
  prototype.load = hook;

  const program = process.getBuiltinModule('node:path').resolve(process.argv[1] ?? 'index.js');
  // Node's own `require`, which no bundler rewrites.
  const { cache, resolve } = Module.createRequire(program);
  const noticeLoaded = (): void => Object.values(cache).forEach(notice);
  noticeLoaded();
  // By the first read, the application has had its chance to pass its modules in.
  const stopObserving = addObserver('databases', () => {
    stopObserving();
    noticeLoaded();
    warnOfBundled(() => resolve(program)).catch(() => {});
  });
  return () => {
    isOn = false;
    stopObserving();
    if (prototype.load === hook) prototype.load = load;
  };
}

function notice(module: NodeJS.Module | undefined): void {
  if (!module?.loaded || !ANY_ENTRY.test(module.filename)) return;
  for (const driver of DRIVERS) {
    const folder = driver.entry.exec(module.filename)?.[1];
    if (folder) attempt(() => patchPackage(driver, folder, module));
  }
}

function patchPackage(driver: Driver, folder: string, module: NodeJS.Module): void {
  const fs = process.getBuiltinModule('node:fs');
  // Others have such folders too, as Knex has for its dialect mysql2.
  if (!fs.existsSync(`${folder}/package.json`)) return;
  const manifest = fs.readFileSync(`${folder}/package.json`);
  const { name, version } = JSON.parse(String(manifest)) as { name: string; version: string };
  if (name !== driver.package) return;
  // mysql2/promise exports only wrappers of the classes that do the work.
  const isWrapper = module.filename.endsWith('promise.js');
  const exports = (isWrapper ? module.require('./index.js') : module.exports) as object;
  if (driver.majors.includes(parseInt(version)) && patch(driver, exports)) return;
  shared.settled.add(exports);
  shared.found.add(driver.name);
  warnOnce('STATMAN_DATABASES', `${name} ${version}`, () => {
    return `${name} ${quote(version)} is not measured, as statman does not know that version; it knows ${knownVersions(driver)}`;
  });
}

async function warnOfBundled(findProgram: () => string): Promise<void> {
  const fs = process.getBuiltinModule('node:fs');
  const program = findProgram();
  const { size } = fs.statSync(program);
  if (size < BUNDLE_SIZES.least || size > BUNDLE_SIZES.most) return;
  const code = await fs.promises.readFile(program);
  for (const { name, sign } of DRIVERS) {
    if (shared.found.has(name) || !code.includes(sign.join(' '))) continue;
    warnOnce('STATMAN_DATABASES', name, () => {
      return `${name} is bundled into the program, so it is not measured; import it and call instrumentDatabases({ ${name} }), or keep it out of the bundle`;
    });
  }
}
