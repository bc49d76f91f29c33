/// <reference types="node" preserve="true" />
export type { DashboardHandlerOptions, DashboardOptions, ServeDashboardOptions } from './options';
export { dashboardHandler, type DashboardHandler } from './server/handler';
export { serveDashboard, type Dashboard } from './server/serve';
