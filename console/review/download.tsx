import { useMutation } from '@tanstack/react-query';
import { type ReactNode, useEffect, useRef } from 'react';
import { Icon } from '../ui/icon.js';
import { Problem } from '../ui/states.js';
import { announce } from '../ui/toast.js';
import { requestReport, saveReport } from './requests.js';

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString()} ${noun}${count === 1 ? '' : 's'}`;

/** The button that saves a report, and the notice of its failure. Leaving the page stops it. */
export function useDownload(report: string, body: object): { button: ReactNode; problem: ReactNode } {
  const stop = useRef<AbortController>(undefined);
  useEffect(() => () => stop.current?.abort(), []);
  const { mutate, reset, isPending, error } = useMutation({
    mutationFn: async () => {
      const { signal } = (stop.current = new AbortController());
      const fileName = `${report}-${new Date().toISOString().slice(0, 10)}.csv`;
      const rows = await saveReport(await requestReport(report, body, signal), fileName);
      announce(`Saved ${counted(rows, 'row')}`);
    },
  });
  const cancel = (): void => {
    reset();
    stop.current?.abort();
  };
  return {
    button: (
      <button
        type="button"
        className={isPending ? 'button' : 'button primary'}
        // The second click of a double click would stop what the first began.
        onClick={({ detail }) => detail < 2 && (isPending ? cancel() : mutate())}
      >
        <Icon name={isPending ? 'close' : 'download'} /> {isPending ? 'Stop the download' : 'Download CSV'}
      </button>
    ),
    problem: error && <Problem error={error} />,
  };
}
