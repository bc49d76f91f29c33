import type { OutgoingHttpHeaders } from 'node:http';

/** A request that gets an error status. The message goes to the client, so it holds no secret. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: OutgoingHttpHeaders = {},
  ) {
    super(message);
  }
}
