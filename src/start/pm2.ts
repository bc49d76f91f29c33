// PM2 gives a cluster's worker its variables as JSON, and unpacks them only after what `--import` and
// `--require` load. Those that statman reads are set here, as PM2 is about to set them. The SDK's
// build puts this ahead of core.

const READ =
  /^(STATMAN|OTEL|DD|NEW_RELIC|STATHAT)_|^(exec_mode|instances|pm_id|NODE_APP_INSTANCE)$/;

const { process: host } = globalThis as { process?: Partial<NodeJS.Process> };

// By the program's name first, as on Deno a look at a variable can stop to ask for permission.
if (host?.versions?.node && host.argv?.[1]?.endsWith('ProcessContainer.js') && host.env?.pm2_env) {
  for (const [name, value] of Object.entries(JSON.parse(host.env.pm2_env) as object)) {
    if (READ.test(name)) host.env[name] = String(value);
  }
}

export {};
