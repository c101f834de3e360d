export const DEFAULT_TIMEOUT_MS = 10_000;
const QUERY =
  'query Can($checks: [CheckInput!]!, $consistency: Consistency, $context: JSON, $within: [ID!], $only: [String!]) ' +
  '{ areAllowed(checks: $checks, consistency: $consistency, context: $context, within: $within, only: $only) }';

export interface CanOptions {
  /** The values that the model's conditions read. A user gives only those that say `fromCaller`. */
  context?: Readonly<Record<string, unknown>> | null;
  /** Refuses any resource that is not at or beneath one of these. */
  within?: readonly string[] | null;
  /** Refuses any other permission. */
  only?: readonly string[] | null;
}

export interface ClientOptions extends CanOptions {
  /** The gateway's `/graphql`, or that of your own server if its schema has the checks. */
  url: string;
  /**
   * The user's bearer token, or a function that gives the current one. With none, the caller is anonymous. A watch
   * calls the function twice a second, to notice another user.
   */
  token?: string | null | (() => string | null | undefined | Promise<string | null | undefined>);
  /** Where graphql-sse is served, if not at `url`. */
  watchUrl?: string;
  /** After this long without a byte, a watch counts as cut off. 15,000 by default, as servers ping every 12 s. */
  silenceMs?: number;
  /** `FRESH` by default. */
  consistency?: 'FRESH' | 'CACHED' | 'STRICT';
  /** 10,000 by default. */
  timeoutMs?: number;
  /** The global `fetch` by default. */
  fetch?: typeof fetch;
}

export interface Check<Permission extends string = string, Resource extends string = string> {
  permission: Permission;
  resource: Resource;
}

export class TreegateClientError extends Error {
  override readonly name = 'TreegateClientError';

  /** `code` is the gateway's, or `UNAVAILABLE` when it did not answer. */
  constructor(
    readonly code: string,
    message: string,
    cause?: unknown,
  ) {
    super(message, { cause });
  }
}

export interface Answer {
  data?: Record<string, unknown> | null;
  errors?: { message?: string; extensions?: { code?: string } }[];
}

export const bytesOf = (text: string): number => new TextEncoder().encode(text).length;

/** A wrong name, or a permission that is internal. One check can be to blame for either. */
export const mayBeAboutOneCheck = (error: unknown): boolean =>
  error instanceof TreegateClientError && ['BAD_USER_INPUT', 'FORBIDDEN'].includes(error.code);

/** Empty for an anonymous caller. */
export const tokenOf = async ({ token }: ClientOptions): Promise<string> =>
  (typeof token === 'function' ? await token() : token) ?? '';

export async function headersFor(options: ClientOptions): Promise<Record<string, string>> {
  const token = await tokenOf(options);
  return { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
}

/** One answer for each check, in order. Anything else that came back from `url` is an error. */
export function answersIn(answer: Answer | null, field: string, count: number, url: string): boolean[] {
  const error = answer?.errors?.[0];
  if (error?.extensions?.code === 'GRAPHQL_VALIDATION_FAILED')
    throw new TreegateClientError(
      error.extensions.code,
      `${url} does not offer ${field}. Add it to the schema with withChecks. The server said: ${error.message}`,
    );
  if (error) throw new TreegateClientError(error.extensions?.code ?? 'UNAVAILABLE', String(error.message));
  const answers = answer?.data?.[field];
  const fits = Array.isArray(answers) && answers.length === count;
  if (fits && answers.every((each) => typeof each === 'boolean')) return answers;
  throw new TreegateClientError('UNAVAILABLE', `${url} did not give one answer for each check.`);
}

export async function sendChecks(
  options: ClientOptions,
  checks: readonly Check[],
  terms: CanOptions,
): Promise<boolean[]> {
  const { url, consistency = 'FRESH', timeoutMs = DEFAULT_TIMEOUT_MS, fetch: send = fetch } = options;
  const headers = await headersFor(options);
  let answer: Answer | null;
  let response: Response | undefined;
  try {
    response = await send(url, {
      method: 'POST',
      headers,
      body: JSON.stringify({ query: QUERY, variables: { checks, consistency, ...terms } }),
      signal: AbortSignal.timeout(timeoutMs),
    });
    answer = (await response.json()) as Answer | null;
  } catch (cause) {
    const what = response ? `gave HTTP status ${response.status}, and no JSON` : 'did not answer';
    throw new TreegateClientError('UNAVAILABLE', `${url} ${what}.`, cause);
  }
  return answersIn(response.ok ? answer : { errors: answer?.errors }, 'areAllowed', checks.length, url);
}
