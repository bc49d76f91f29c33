import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { environmentVariable, warnOnce } from '@statman/core/internal';
import { isOwnServer } from '@statman/delivery';

/** The ports that a preload has, in the environment of its descendants: `<port>:<pid> ...`. */
const TAKEN = 'STATMAN_PORTS_TAKEN';

const takenPorts = (): string[] => environmentVariable(TAKEN)?.split(' ') ?? [];

/** The id of the ancestor process that has this port, if one has. */
export function ancestorWith(port: number | undefined): number | undefined {
  const entry = takenPorts().find((one) => one.startsWith(`${port}:`));
  return entry && entry !== `${port}:${process.pid}` ? Number(entry.split(':')[1]) : undefined;
}

/** So that child processes, which inherit its variable, do not try the same port. */
export function claim(port: number | undefined): void {
  if (!port || ancestorWith(port)) return;
  process.env[TAKEN] = [...new Set([...takenPorts(), `${port}:${process.pid}`])].join(' ');
}

/** For a server that the application asks for: any free port, if an ancestor has its own. */
export function besideAncestor<Server extends { readonly port?: number }>(server: Server): Server {
  const owner = ancestorWith(server.port);
  if (!owner) return server;
  warnOnce('STATMAN_REGISTER', `port ${server.port}`, () => {
    return `statman has port ${server.port} in this process's ancestor ${owner}, so start() takes a free one`;
  });
  return { ...server, port: 0 };
}

/** Calls back just before a server of the application's binds a port. */
export function beforeListen(callback: (port: number) => void): void {
  subscribe('tracing:net.server.listen:asyncStart', (message) => {
    const { server, options } = message as { server: object; options: { port?: unknown } };
    if (!isOwnServer(server) && Number(options.port) > 0) callback(Number(options.port));
  });
}

/** Or a scrape would show a launcher's figures, and look like those of an idle service. */
export function warnAtFirstRequest(owner: number, isSeenElsewhere: () => boolean): void {
  const warn = (): void => {
    // Not at once: before Node 22, that would make the channel skip its next subscriber.
    process.nextTick(unsubscribe, 'http.server.request.start', warn);
    if (isSeenElsewhere()) return;
    warnOnce('STATMAN_REGISTER', 'ports', () => {
      return (
        `this process serves requests, but statman's ports show only its ancestor ${owner}; ` +
        'load statman in this process alone, or use "statman run" or STATMAN_URL to see both'
      );
    });
  };
  subscribe('http.server.request.start', warn);
}
