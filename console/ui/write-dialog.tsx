import type { UseMutationResult } from '@tanstack/react-query';
import { type ReactNode, useId, useLayoutEffect, useRef } from 'react';
import { ApiError } from '../api/client.js';
import type { LossChoice } from './accept-loss.js';
import { Checkbox } from './fields.js';
import { Problem } from './states.js';

interface DialogProps {
  title: string;
  about: ReactNode;
  confirm: string;
  write: UseMutationResult<unknown, Error, void>;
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

/** A modal form that makes one write. A refusal is shown in it, and what was typed stays. */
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
    <dialog ref={dialog} aria-labelledby={titleId} onClose={onClose}>
      <form
        className={wide ? 'wide' : undefined}
        onSubmit={(event) => {
          event.preventDefault();
          if (canSend) write.mutate();
        }}
      >
        <header>
          <h2 id={titleId}>{title}</h2>
          <p className="phrase">{about}</p>
        </header>
        {children}
        {write.error && <Problem error={write.error} />}
        {loss && (loss.acceptLoss || foreseesLoss || wouldLose) && (
          <Checkbox
            label="I accept losing some of my own access"
            value={loss.acceptLoss}
            onChange={loss.setAcceptLoss}
          />
        )}
        <footer className="actions">
          <button type="button" className="button" onClick={onClose}>
            Cancel
          </button>
          <button className={`button ${danger ? 'danger' : 'primary'}`} aria-disabled={!canSend}>
            {write.isPending ? 'Saving…' : confirm}
          </button>
        </footer>
      </form>
    </dialog>
  );
}
