import assert from 'node:assert/strict';
import autocannon from 'autocannon';
import { headersFor } from './gateway.js';

export const CONNECTIONS = 32;
/** The connections open in this time, which is not counted. */
const LEAD_IN_MS = 100;

export interface Call {
  bearer: string;
  query: string;
  variables?: object;
  /** How the right answer begins. */
  expected: string;
}

/** Requests a second. Each connection goes round the calls that it is given, and every answer is checked. */
export async function requestRate(
  url: string,
  callsByConnection: readonly (readonly Call[])[],
  seconds: number,
): Promise<number> {
  const wrong: string[] = [];
  const answeredAt: number[] = [];
  const pending = callsByConnection.map((calls) =>
    calls.map(({ bearer, query, variables, expected }): autocannon.Request => ({
      method: 'POST',
      path: '/graphql',
      headers: headersFor(bearer),
      body: JSON.stringify({ query, variables }),
      onResponse(_, body) {
        answeredAt.push(performance.now());
        if (!body.startsWith(expected)) wrong.push(body);
      },
    })),
  );
  const { errors } = await autocannon({
    url,
    connections: pending.length,
    duration: seconds + (2 * LEAD_IN_MS) / 1000,
    sampleInt: LEAD_IN_MS,
    setupClient: (client) => client.setRequests(pending.pop()!),
  });
  assert.deepEqual({ errors, wrong: wrong.slice(0, 1) }, { errors: 0, wrong: [] });
  const counted = answeredAt.filter((time) => time >= answeredAt[0]! + LEAD_IN_MS);
  return (1000 * counted.length) / (answeredAt.at(-1)! - answeredAt[0]! - LEAD_IN_MS);
}
