import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { Agent, type IncomingMessage, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { SignJWT } from 'jose';
import type { Database } from './databases.js';
import { CLI, type Server, startServer } from './processes.js';

export const ADMIN_KEY = randomUUID();
export const SERVICE_KEY = randomUUID();
const JWT_SECRET = randomUUID();

export interface Reply<Data> {
  data: Data;
  errors?: { message: string; extensions: { code: string } }[];
  ms: number;
}

export const headersFor = (bearer: string): Record<string, string> => ({
  'content-type': 'application/json',
  authorization: `Bearer ${bearer}`,
});

export const tokenFor = (sub: string): Promise<string> =>
  new SignJWT({ sub })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('2h')
    .sign(Buffer.from(JWT_SECRET));

/** A `treegate serve` process with its default limits. */
export class Gateway {
  // Node's own client: fetch would add more time to a request than the gateway takes.
  private readonly agent = new Agent({ keepAlive: true });

  private constructor(private readonly server: Server) {}

  static async run<Result>(
    { uri, modelFile }: Database,
    work: (gateway: Gateway) => Promise<Result>,
    nodeOptions: readonly string[] = [],
  ): Promise<Result> {
    const server = await startServer([...nodeOptions, CLI, 'serve', '--port', '0', '--model', modelFile], {
      MONGODB_URI: uri,
      TREEGATE_ADMIN_KEY: ADMIN_KEY,
      TREEGATE_SERVICE_KEY: SERVICE_KEY,
      TREEGATE_JWT_SECRET: JWT_SECRET,
      TREEGATE_LOG_LEVEL: 'warn',
    });
    return work(new Gateway(server)).finally(() => server.stop());
  }

  get url(): string {
    return this.server.url;
  }

  async ask<Data>(bearer: string, query: string, variables?: object): Promise<Reply<Data>> {
    const start = performance.now();
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      request(
        `${this.url}/graphql`,
        { method: 'POST', agent: this.agent, headers: headersFor(bearer) },
        resolve,
      )
        .on('error', reject)
        .end(JSON.stringify({ query, variables })),
    );
    return { ...((await json(response)) as Reply<Data>), ms: performance.now() - start };
  }

  /** The same, for a request that must succeed. */
  async answer<Data>(bearer: string, query: string, variables?: object): Promise<Reply<Data>> {
    const reply = await this.ask<Data>(bearer, query, variables);
    assert.equal(reply.errors, undefined, JSON.stringify(reply.errors));
    return reply;
  }

  async metric(name: string): Promise<number> {
    const metrics = await (await fetch(`${this.url}/metrics`)).text();
    return Number(new RegExp(`^${name} (\\S+)`, 'm').exec(metrics)![1]);
  }

  async residentMegabytes(): Promise<number> {
    return (await this.metric('process_resident_memory_bytes')) / 1e6;
  }

  /** The highest of ten readings a second, until `work` ends. */
  async peakMegabytes(work: Promise<unknown>): Promise<number> {
    const ended = Promise.allSettled([work]);
    let peak = 0;
    do peak = Math.max(peak, await this.residentMegabytes());
    while (!(await Promise.race([ended, sleep(100)])));
    return peak;
  }
}
