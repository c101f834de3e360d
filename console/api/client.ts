import type { Refusal } from '../../src/core/refusal.js';
import { currentBearer, signOut } from '../state/bearer.js';

export type Variables = Record<string, unknown>;

/** An error's `extensions`. */
export interface ErrorDetails {
  code?: string;
  /** What the request would have had to name. */
  missing?: string;
  refusal?: Refusal;
  /** What the writer would gain or lose. Null if it is hidden from them. */
  witness?: { resource: string; permission: string } | null;
}

export interface Attempt {
  kind: 'read' | 'preview' | 'write';
  variables?: Variables;
  /** What was done before the error, by the earlier parts of the same job. */
  done?: string;
}

export class ApiError extends Error {
  constructor(
    readonly code: string,
    message: string,
    readonly details: ErrorDetails = {},
    readonly attempt: Attempt = { kind: 'read' },
  ) {
    super(message);
  }

  get missing(): string | undefined {
    return this.details.missing;
  }

  after(done: string): ApiError {
    return new ApiError(this.code, this.message, this.details, { ...this.attempt, done });
  }
}

/** The request may have been carried out all the same. */
export class NoAnswer extends ApiError {}

interface Answer {
  data?: Record<string, unknown> | null;
  errors?: { message: string; extensions?: ErrorDetails }[];
}

interface RequestOptions {
  bearer?: string | null;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** Longer than any of the gateway's default time limits, so that its own error comes first. */
const TIMEOUT_MS = 60_000;

export async function post(url: string, body: object, options: RequestOptions): Promise<Answer> {
  const { bearer = currentBearer(), signal } = options;
  const headers = new Headers({ 'content-type': 'application/json' });
  if (bearer) headers.set('authorization', `Bearer ${bearer}`);
  for (const [name, value] of Object.entries(options.headers ?? {})) headers.set(name, value);
  const response = await fetch(url, {
    method: 'POST',
    headers,
    body: JSON.stringify(body),
    signal: AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(signal ? [signal] : [])]),
  }).catch(() => {
    throw new NoAnswer('UNAVAILABLE', 'The gateway did not answer. Check that it is running.');
  });
  return response.json().catch(() => {
    throw new NoAnswer('UNAVAILABLE', `The gateway's answer (HTTP ${response.status}) could not be read.`);
  });
}

/** The data, or the first error. An answer with a part missing is never shown as if it were whole. */
export async function ask<Data>(
  query: string,
  variables: Variables = {},
  options: RequestOptions = {},
): Promise<Data> {
  const { bearer = currentBearer() } = options;
  const { data, errors } = await post('graphql', { query, variables }, { ...options, bearer });
  if (data && !errors) return data as Data;
  const code = errors?.[0]?.extensions?.code ?? 'UNAVAILABLE';
  const message = errors?.[0]?.message ?? 'The gateway sent no data.';
  if (code === 'UNAUTHENTICATED' && bearer && bearer === currentBearer()) signOut(message);
  const kind = query.startsWith('mutation')
    ? 'write'
    : query.startsWith('query Preview')
      ? 'preview'
      : 'read';
  throw new ApiError(code, message, errors?.[0]?.extensions, { kind, variables });
}

/** For an operation whose one field has the alias `result`. */
export const askFor = async <Result>(
  query: string,
  variables: Variables,
  signal?: AbortSignal,
): Promise<Result> => (await ask<{ result: Result }>(query, variables, { signal })).result;

/** Asks one field for each id, in one request. `field` is given the name of the id's variable. */
export async function askForEach<Result>(
  ids: readonly string[],
  field: (variable: string) => string,
  shared: { declarations?: string; variables?: Variables } = {},
): Promise<Result[]> {
  if (ids.length === 0) return [];
  const declarations = ids.map((_, index) => `$id${index}: ID!`).join(' ');
  const fields = ids.map((_, index) => `at${index}: ${field(`$id${index}`)}`).join(' ');
  const data = await ask<Record<string, Result>>(
    `query (${declarations} ${shared.declarations ?? ''}) { ${fields} }`,
    { ...shared.variables, ...Object.fromEntries(ids.map((id, index) => [`id${index}`, id])) },
  );
  return ids.map((_, index) => data[`at${index}`]!);
}
