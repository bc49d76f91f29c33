import { checkText } from '../base/checks';
import { builtinModule, environmentVariable, hostProcess, isPermitted } from '../base/host';
import { LIMITS } from '../base/limits';

export function defaultNodeName(): string {
  const named = environmentVariable('STATMAN_NODE');
  if (named !== undefined) return checkText('STATMAN_NODE', named, LIMITS.nodeLength);
  return hostAndPid() ?? randomId();
}

/** `<host name>:<pid>`, where the runtime tells them. */
export function hostAndPid(): string | undefined {
  const os = isPermitted({ name: 'sys', kind: 'hostname' }) ? builtinModule('node:os') : undefined;
  return os && `${os.hostname()}:${hostProcess?.pid ?? 0}`;
}

/** Not from `Math.random`: processes started with one seed must still differ. */
export function randomId(): string {
  const words = globalThis.crypto.getRandomValues(new Uint32Array(2));
  return Array.from(words, (word) => word.toString(16).padStart(8, '0')).join('');
}
