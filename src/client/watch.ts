import type { Check, ClientOptions, TreegateClientError } from './send.js';
import { SharedStream } from './shared-stream.js';
import { mayServeMany } from './sign-in.js';

/** With an `error`, some answers are `false` only because they are not known. */
export type WatchListener = (answers: boolean[], error?: TreegateClientError) => void;

/** A check must pass under each of `allTerms`. Gives the function that stops the watch. */
type Watch = (checks: readonly Check[], allTerms: readonly string[], listener: WatchListener) => () => void;

export function watching(options: ClientOptions): Watch {
  const shared = new Map<string, SharedStream>();

  function streamFor(streams: Map<string, SharedStream>, terms: string): SharedStream {
    const stream: SharedStream =
      streams.get(terms) ??
      new SharedStream(options, terms, () => streams.get(terms) === stream && streams.delete(terms));
    streams.set(terms, stream);
    return stream;
  }

  return (checks, allTerms, listener) => {
    const streams = mayServeMany(options) ? new Map<string, SharedStream>() : shared;
    let [isStopped, isDue] = [false, false];
    let told: string | undefined;

    function tell(): void {
      isDue = false;
      if (isStopped) return;
      const outcomes = held.map((parts) => parts.map((part) => part.outcome()));
      const error = outcomes.flat().find((outcome) => typeof outcome === 'object');
      if (!error && outcomes.flat().includes(undefined)) return;
      const answers = outcomes.map((parts) => parts.every((outcome) => outcome === true));
      const state = JSON.stringify([answers, error?.code]);
      if (state === told) return;
      told = state;
      listener(answers, error);
    }

    // In a task of its own, so that a listener that throws harms no other.
    function tellSoon(): void {
      if (!isDue) queueMicrotask(tell);
      isDue = true;
    }

    const held = checks.map((check) =>
      allTerms.map((terms) => streamFor(streams, terms).add(check, tellSoon)),
    );
    tellSoon();
    return () => {
      if (!isStopped) for (const part of held.flat()) part.remove();
      isStopped = true;
    };
  };
}
