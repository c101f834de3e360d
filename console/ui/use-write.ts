import { useQueryClient } from '@tanstack/react-query';
import { type ReactNode, useEffect, useRef, useState } from 'react';
import { ApiError, NoAnswer } from '../api/client.js';
import { announce, announceCaveats, announceFailure } from './toast.js';

export interface WritePlan<Result> {
  title: string;
  send: () => Promise<Result>;
  /** What is announced afterwards. */
  done: string;
  /** Asked afterwards: the ways in which `done` is not the whole truth. They are announced in its place. */
  caveats?: (result: Result) => Promise<ReactNode[]> | ReactNode[];
  /** A refusal is shown only for as long as these stay as they were sent. */
  terms?: unknown;
  onClose: () => void;
}

export interface Write {
  start: () => void;
  /** Closes the dialog, unless it is saving. */
  cancel: () => void;
  isPending: boolean;
  error?: Error;
}

const hedged = (error: Error): Error =>
  error instanceof NoAnswer
    ? new Error(`${error.message} The change may have been saved all the same.`)
    : error;

const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

/** Sends a dialog's write once at a time, and tells how it ended even if the dialog has gone by then. */
export function useWrite<Result>({ title, send, done, caveats, terms, onClose }: WritePlan<Result>): Write {
  const client = useQueryClient();
  const [state, setState] = useState<{ isPending: boolean; error?: Error; sent?: string }>({
    isPending: false,
  });
  const shown = JSON.stringify(terms);
  // State would tell a second click too late.
  const isSending = useRef(false);
  const isOpen = useRef(false);
  // Reading the page again after a failure can take the dialog away before its message is read.
  const tellFailure = useRef<() => void>(undefined);
  useEffect(() => {
    const askToStay = (event: Event): void => void (isSending.current && event.preventDefault());
    isOpen.current = true;
    addEventListener('beforeunload', askToStay);
    return () => {
      isOpen.current = false;
      tellFailure.current?.();
      removeEventListener('beforeunload', askToStay);
    };
  }, []);

  async function caveatsOf(result: Result): Promise<ReactNode[]> {
    try {
      return (await caveats?.(result)) ?? [];
    } catch (error) {
      // The writer has given up the right to ask, and has accepted that.
      if (error instanceof ApiError && error.code === 'FORBIDDEN') return [];
      return [`What holds now could not be checked. ${asError(error).message}`];
    }
  }

  async function run(): Promise<void> {
    if (isSending.current) return;
    isSending.current = true;
    tellFailure.current = undefined;
    setState({ isPending: true });
    try {
      const lines = await caveatsOf(await send());
      if (lines.length > 0) announceCaveats(lines);
      else announce(done);
      if (isOpen.current) onClose();
    } catch (thrown) {
      const error = hedged(asError(thrown));
      isSending.current = false;
      setState({ isPending: false, error, sent: shown });
      tellFailure.current = () => announceFailure(`"${title}" failed.`, error);
      if (!isOpen.current) tellFailure.current();
    }
    // Any write can change any answer, so everything on screen is read again, after a failed one too.
    void client.invalidateQueries();
  }

  return {
    isPending: state.isPending,
    error: state.sent === shown ? state.error : undefined,
    start: () => void run(),
    cancel() {
      if (isSending.current) return;
      tellFailure.current = undefined;
      onClose();
    },
  };
}
