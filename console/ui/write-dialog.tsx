import { type ReactNode, useId, useLayoutEffect, useRef } from 'react';
import { ApiError } from '../api/client.js';
import type { LossChoice } from './accept-loss.js';
import { Checkbox } from './fields.js';
import { Problem } from './states.js';
import type { Write } from './use-write.js';

interface DialogProps {
  title: string;
  about: ReactNode;
  confirm: string;
  write: Write;
  ready?: boolean;
  danger?: boolean;
  wide?: boolean;
  /** For a write that takes acceptLoss. The choice is offered once the write is refused for want of it. */
  loss?: LossChoice;
  /** A preview has shown the loss already. */
  foreseesLoss?: boolean;
  onClose: () => void;
  children: ReactNode;
}

/** A modal form that makes one write. A refusal is shown in it, and what was typed stays. While it saves, it cannot be edited or closed. */
export function WriteDialog(props: DialogProps): ReactNode {
  const {
    title,
    about,
    confirm,
    write,
    ready = true,
    danger,
    wide,
    loss,
    foreseesLoss,
    onClose,
    children,
  } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const confirmButton = useRef<HTMLButtonElement>(null);
  const titleId = useId();
  useLayoutEffect(() => {
    const element = dialog.current!;
    element.showModal();
    // Closing it, before it is removed, gives the focus back to the button that opened it.
    return () => element.close();
  }, []);
  const canSend = ready && !write.isPending;
  const wouldLose = write.error instanceof ApiError && write.error.code === 'ACCESS_LOSS';
  return (
    <dialog
      ref={dialog}
      aria-labelledby={titleId}
      // A browser can close it in spite of onCancel, as with a phone's Back button.
      onClose={write.isPending ? onClose : write.cancel}
      onCancel={(event) => write.isPending && event.preventDefault()}
      onKeyDown={(event) => {
        // A second Escape would get past onCancel, and a held Enter would confirm what has not been seen.
        if (event.key === 'Escape' ? write.isPending : event.key === 'Enter' && event.repeat)
          event.preventDefault();
      }}
    >
      <form
        className={wide ? 'wide' : undefined}
        onSubmit={(event) => {
          event.preventDefault();
          if (!canSend) return;
          confirmButton.current!.focus();
          write.start();
        }}
      >
        <header>
          <h2 id={titleId}>{title}</h2>
          <p className="phrase">{about}</p>
        </header>
        <div className="form-fields" inert={write.isPending}>
          {children}
        </div>
        <footer>
          {write.error && <Problem error={write.error} />}
          {loss && (loss.acceptLoss || foreseesLoss || wouldLose) && (
            <div inert={write.isPending}>
              <Checkbox
                label="I accept losing some of my own access"
                value={loss.acceptLoss}
                onChange={loss.setAcceptLoss}
              />
            </div>
          )}
          <div className="actions">
            <button type="button" className="button" aria-disabled={write.isPending} onClick={write.cancel}>
              Cancel
            </button>
            <button
              ref={confirmButton}
              className={`button ${danger ? 'danger' : 'primary'}`}
              aria-disabled={!canSend}
              // A double click is one decision, however soon the first click is answered.
              onClick={(event) => event.detail > 1 && event.preventDefault()}
            >
              {write.isPending ? 'Saving…' : confirm}
            </button>
          </div>
        </footer>
      </form>
    </dialog>
  );
}
