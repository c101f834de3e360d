import { type ReactNode, useEffect, useState } from 'react';
import { ErrorText } from './error-text.js';
import { Icon } from './icon.js';

const SHOWN_MS = 4_000;

let show: ((message: string) => void) | undefined;
let keep: ((warning: Warning) => void) | undefined;
let warningCount = 0;

interface Warning {
  key: number;
  heading: string;
  lines: ReactNode[];
  /** It tells of the state after one write, which the next write may change. */
  passes: boolean;
}

export const announce = (message: string): void => show?.(message);

/** Stays until it is dismissed, or another result is announced. */
export const announceCaveats = (lines: ReactNode[]): void =>
  keep?.({ key: warningCount++, heading: 'Saved, but check this.', lines, passes: true });

/** Stays until it is dismissed. */
export const announceFailure = (heading: string, cause: Error): void =>
  keep?.({ key: warningCount++, heading, lines: [<ErrorText error={cause} />], passes: false });

export function Toast(): ReactNode {
  const [toast, setToast] = useState<{ message: string }>();
  const [warnings, setWarnings] = useState<Warning[]>([]);
  useEffect(() => {
    const lasting = (earlier: Warning[]): Warning[] => earlier.filter(({ passes }) => !passes);
    show = (message) => {
      setToast({ message });
      setWarnings(lasting);
    };
    keep = (warning) => {
      setToast(undefined);
      setWarnings((earlier) => [warning, ...lasting(earlier)]);
    };
    const timer = setTimeout(() => setToast(undefined), SHOWN_MS);
    return () => clearTimeout(timer);
  }, [toast]);
  return (
    <div className="announcements">
      <div role="status">
        {toast && (
          <p className="toast">
            <Icon name="allow" /> {toast.message}
          </p>
        )}
      </div>
      {warnings.map(({ key, heading, lines }) => (
        <div key={key} className="notice caution warning" role="alert">
          <Icon name="alert" />
          <div>
            <b>{heading}</b>
            {lines.map((line, index) => (
              <p key={index}>{line}</p>
            ))}
          </div>
          <button
            type="button"
            className="button small"
            onClick={() => setWarnings(warnings.filter((other) => other.key !== key))}
          >
            Dismiss
          </button>
        </div>
      ))}
    </div>
  );
}
