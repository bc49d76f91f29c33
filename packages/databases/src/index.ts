export { instrumentDatabases } from './instrument';
export type { DatabaseInstrumentation, DatabaseModules } from './instrument';
