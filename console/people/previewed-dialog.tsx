import type { ReactNode } from 'react';
import type { Variables } from '../api/client.js';
import { usePreview } from '../api/hooks.js';
import { type Preview, PreviewSection } from '../changes/outcome.js';
import { useAcceptLoss } from '../ui/accept-loss.js';
import { ReasonedDialog, type ReasonedProps } from './reasoned-dialog.js';

interface Props<Result> extends Omit<ReasonedProps<Result>, 'send' | 'ready' | 'terms'> {
  /** The query that previews the write. */
  preview: string;
  /** What the preview and the write both take. Absent until all of it is chosen. */
  variables: Variables | undefined;
  /** A preview that fails must not stand in the way of taking access away. */
  takesAccess?: boolean;
  /** The write changes only how long access lasts. */
  inTime?: boolean;
  send: (variables: Variables) => Promise<Result>;
}

/** A write that first shows who would gain and lose, and is made only if that is still so. */
export function PreviewedDialog<Result>(props: Props<Result>): ReactNode {
  const { preview, variables, takesAccess = false, inTime, send, children, ...dialog } = props;
  const loss = useAcceptLoss(variables);
  const terms = variables && { ...variables, acceptLoss: loss.acceptLoss };
  const query = usePreview<Preview>(preview, terms);
  const shown = query.isSuccess ? query.data : undefined;

  return (
    <ReasonedDialog
      {...dialog}
      wide
      ready={!query.isFetching && (query.isError ? takesAccess : shown?.allowed === true)}
      loss={loss}
      foreseesLoss={shown?.outcome === 'ACCESS_LOSS'}
      terms={variables}
      send={({ reason }) => send({ ...terms, reason, previewId: shown?.previewId })}
    >
      {children}
      {variables && <PreviewSection query={query} inTime={inTime} />}
    </ReasonedDialog>
  );
}
