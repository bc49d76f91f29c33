/** Programs that only start the application. They inherit NODE_OPTIONS first, and would take its ports. */
const LAUNCHERS =
  /^(np[mx](-cli|-prefix)?|pnp[mx]|yarn(pkg)?|corepack|concurrently|cross-env|dotenv|nest|nodemon|pm2(-dev|-runtime)?|statman|tsx)$/;

export function isLauncher([, program = '', command]: readonly string[]): boolean {
  const [, name = '', extension] = /([^\\/]+?)(?:-[\d.]+)?(\.[cm]?js)?$/.exec(program) ?? [];
  if (/[\\/]pm2[\\/]lib[\\/]Daemon\.js$/.test(program)) return true;
  // An application's own file may have any name.
  if (extension && !/[\\/](node_modules|\.yarn|bin)[\\/]/.test(program)) return false;
  return LAUNCHERS.test(name) || (name === 'next' && command === 'dev');
}
