import { type ComponentProps, type ReactNode, useState } from 'react';
import { ReasonField } from '../ui/fields.js';
import { useWrite, type WritePlan } from '../ui/use-write.js';
import { WriteDialog } from '../ui/write-dialog.js';

export interface ReasonedProps<Result>
  extends
    Omit<ComponentProps<typeof WriteDialog>, 'write'>,
    Pick<WritePlan<Result>, 'done' | 'caveats' | 'terms'> {
  send: (terms: { reason: string | undefined }) => Promise<Result>;
}

/** A write with a reason. */
export function ReasonedDialog<Result>({
  send,
  done,
  caveats,
  terms,
  children,
  ...dialog
}: ReasonedProps<Result>): ReactNode {
  const [reason, setReason] = useState('');
  const write = useWrite({
    ...dialog,
    done,
    caveats,
    terms,
    send: () => send({ reason: reason || undefined }),
  });
  return (
    <WriteDialog {...dialog} write={write}>
      {children}
      <ReasonField value={reason} onChange={setReason} />
    </WriteDialog>
  );
}
