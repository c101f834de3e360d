import type { UseQueryResult } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import { ApiError } from '../api/client.js';
import { PAGE_SIZE } from '../api/hooks.js';
import type { AccessGroup, HandOverPreview, MovePreview } from '../api/schema.js';
import { useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { Icon } from '../ui/icon.js';
import { Table } from '../ui/layout.js';
import { Loaded, Problem } from '../ui/states.js';
import { publicIn, whoIsIn } from './reach.js';

export type Preview = Omit<MovePreview, 'changes'> & Partial<Pick<HandOverPreview, 'hasMore'>>;

const NAMES_AT_FIRST = 4;

export const refusalIn = ({
  outcome,
  message,
  details,
}: Pick<Preview, 'outcome' | 'message' | 'details'>): ApiError =>
  new ApiError(outcome, message ?? outcome, details ?? {}, { kind: 'preview' });

export const Caution = ({ children }: { children: ReactNode }): ReactNode => (
  <div className="notice caution" role="note">
    <Icon name="alert" />
    <p>{children}</p>
  </div>
);

interface OutcomeProps {
  preview: Preview;
  /** The write changes only how long access lasts. */
  inTime?: boolean;
}

/** Who would gain and lose by a write. Gains come first, as the thing to check. */
export function Outcome({ preview, inTime }: OutcomeProps): ReactNode {
  const { allowed, groups, complete, abridged, hasMore } = preview;
  const { user } = useSession();
  const [shown, setShown] = useState(PAGE_SIZE);
  const [gains, losses] = [true, false].map((widens) => groups.filter((group) => group.widens === widens));
  const [gaining, losing] = [whoIsIn(gains!, complete), whoIsIn(losses!, complete)];
  return (
    <>
      {!allowed && <Problem error={refusalIn(preview)} />}
      {gaining && (
        <Caution>
          <b>Check this: {publicIn(gains!) ? 'it opens to the public' : 'access widens'}.</b> {gaining} would{' '}
          {inTime ? 'have access for longer' : 'gain access'}.
        </Caution>
      )}
      {!complete && (
        <Caution>
          {hasMore
            ? 'This preview is incomplete: the hand-over takes several writes, and only the first is shown.'
            : 'There are too many changes to list them all.'}{' '}
          Others may gain or lose too.
        </Caution>
      )}
      {allowed && complete && groups.length === 0 && <p className="notice">Nobody gains or loses access.</p>}
      {losing && (
        <p>
          {losing} would lose access{inTime && ' for some of the time'}.
        </p>
      )}
      {groups.length > 0 && (
        <div className="card changes outcome" tabIndex={0} role="group" aria-label="Who gains and loses">
          <Table columns={['Who', 'On', 'Change']}>
            {groups.slice(0, shown).map((group, index) => (
              <GroupRow key={index} {...group} />
            ))}
          </Table>
          {groups.length > shown && (
            <button type="button" className="more" onClick={() => setShown(shown + PAGE_SIZE)}>
              Show more
            </button>
          )}
        </div>
      )}
      {abridged && <p>The tree is large, so each resource above stands for all that inherits from it.</p>}
      {user && (allowed || groups.length > 0) && (
        <p className="muted">You are shown changes on what you manage, and your own.</p>
      )}
    </>
  );
}

export const PreviewSection = ({
  query,
  inTime,
}: {
  query: UseQueryResult<Preview>;
  inTime?: boolean;
}): ReactNode => (
  <section className="preview" aria-label="Preview" aria-live="polite">
    <Loaded query={query}>{(preview) => <Outcome preview={preview} inTime={inTime} />}</Loaded>
  </section>
);

const GroupRow = ({ widens, subjects, resources, permissions, conditional }: AccessGroup): ReactNode => (
  <tr className={widens ? 'widens' : undefined}>
    <td>
      <Names ids={subjects} />
    </td>
    <td data-label="on">
      <Names ids={resources} />
    </td>
    <td>
      <span className="phrase">
        <b className="direction">
          {widens && <Icon name="alert" />} {widens ? 'gains' : 'loses'}
        </b>{' '}
        {permissions.map((name) => (
          <span key={name} className="chip">
            {name}
          </span>
        ))}
        {conditional && <span className="muted"> where a condition holds</span>}
      </span>
    </td>
  </tr>
);

function Names({ ids }: { ids: string[] }): ReactNode {
  // "1 more" would take the room of the name that it hides.
  const [shown, setShown] = useState(ids.length === NAMES_AT_FIRST + 1 ? ids.length : NAMES_AT_FIRST);
  return (
    <span className="phrase">
      {ids.slice(0, shown).map((id) => (
        <EntityName key={id} id={id} plain />
      ))}
      {ids.length > shown && (
        <button type="button" className="button small" onClick={() => setShown(shown + 4 * PAGE_SIZE)}>
          {(ids.length - shown).toLocaleString()} more
        </button>
      )}
    </span>
  );
}
