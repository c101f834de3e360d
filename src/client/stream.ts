// One subscription, in graphql-sse's distinct connections mode. Its own client hides the pings, and so cannot
// tell that a stream has gone silent.
import {
  type Answer,
  answersIn,
  type CanOptions,
  type Check,
  type ClientOptions,
  DEFAULT_TIMEOUT_MS,
  headersFor,
  TreegateClientError,
} from './send.js';

const DEFAULT_SILENCE_MS = 15_000;
const NO_STREAMS = [404, 405, 406];
const SUBSCRIPTION =
  'subscription Watch($checks: [CheckInput!]!, $context: JSON, $within: [ID!], $only: [String!]) ' +
  '{ watchAllowed(checks: $checks, context: $context, within: $within, only: $only) }';

export interface StreamListener {
  onAnswers(answers: boolean[]): void;
  /** Called once, unless the stream was closed from here. */
  onEnd(error: TreegateClientError): void;
}

/** Reads until the server ends the stream. */
async function readEvents(
  body: ReadableStream<Uint8Array>,
  onBytes: () => void,
  onResult: (result: Answer | null) => void,
): Promise<void> {
  const [reader, decoder] = [body.getReader(), new TextDecoder()];
  let [rest, event, data] = ['', '', ''];
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    onBytes();
    const lines = (rest + decoder.decode(chunk.value, { stream: true })).split(/\r?\n/);
    rest = lines.pop()!;
    for (const line of lines) {
      if (line.startsWith('event:')) event = line.slice('event:'.length).trim();
      if (line.startsWith('data:')) data += line.slice('data:'.length);
      if (line !== '') continue;
      if (event === 'complete') return;
      if (data) onResult(JSON.parse(data) as Answer | null);
      event = data = '';
    }
  }
}

/** Gives the function that closes it. */
export function openStream(
  options: ClientOptions,
  checks: readonly Check[],
  terms: CanOptions,
  listener: StreamListener,
): () => void {
  const { watchUrl: url = options.url, fetch: send = fetch } = options;
  const { timeoutMs = DEFAULT_TIMEOUT_MS, silenceMs = DEFAULT_SILENCE_MS } = options;
  const closing = new AbortController();
  const { signal } = closing;
  const unavailable = (what: string, cause?: unknown): TreegateClientError =>
    new TreegateClientError('UNAVAILABLE', `${url} ${what}.`, cause);
  let timer = setTimeout(() => end(unavailable('did not answer')), timeoutMs);
  let hasAnswered = false;

  function close(): void {
    clearTimeout(timer);
    closing.abort();
  }

  function end(error: unknown): void {
    if (signal.aborted) return;
    close();
    listener.onEnd(error instanceof TreegateClientError ? error : unavailable('cannot be reached', error));
  }

  function noteLife(): void {
    // Pings alone do not make up for a first answer.
    if (!hasAnswered || signal.aborted) return;
    clearTimeout(timer);
    timer = setTimeout(() => end(unavailable('has gone silent')), silenceMs);
  }

  async function read(): Promise<never> {
    const headers = { ...(await headersFor(options)), accept: 'text/event-stream' };
    signal.throwIfAborted();
    const body = JSON.stringify({ query: SUBSCRIPTION, variables: { checks, ...terms } });
    const response = await send(url, { method: 'POST', headers, body, signal });
    if (!response.ok || !response.headers.get('content-type')?.includes('text/event-stream')) {
      const refusal = (await response.json().catch(() => null)) as Answer | null;
      // A server with no streams, such as Apollo's, blames the accept header.
      if (response.ok ? !refusal?.errors : NO_STREAMS.includes(response.status))
        throw unavailable(
          'serves no stream. Serve the schema with graphql-sse too, and give that as watchUrl',
        );
      if (refusal?.errors) answersIn(refusal, 'watchAllowed', checks.length, url);
      throw unavailable(`gave HTTP status ${response.status}, and no stream`);
    }
    await readEvents(response.body!, noteLife, (result) => {
      signal.throwIfAborted();
      const answers = answersIn(result, 'watchAllowed', checks.length, url);
      hasAnswered = true;
      noteLife();
      listener.onAnswers(answers);
    });
    throw unavailable('ended the stream');
  }

  read().catch(end);
  return close;
}
