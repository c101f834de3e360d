import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { ApiError, askFor } from '../api/client.js';
import { usePreview } from '../api/hooks.js';
import type { DenyPreview, Override } from '../api/schema.js';
import { EntityName } from '../ui/entity-name.js';
import { Source } from '../ui/row-source.js';
import { Problem } from '../ui/states.js';
import { PREVIEW_DENY } from './operations.js';

interface Deny {
  subject: string;
  resource: string;
  permission: string;
  withStronger: boolean;
}

export const useDenyPreview = (deny: Deny | undefined): UseQueryResult<DenyPreview> =>
  usePreview(PREVIEW_DENY, deny && { ...deny });

export const overridesOf = (deny: Deny): Promise<DenyPreview> => askFor(PREVIEW_DENY, { ...deny });

/** Stops a deny that more allows override than were shown. A search that was cut short has promised nothing. */
export async function requireSameOverrides(deny: Deny, shown: DenyPreview): Promise<void> {
  if (!shown.complete) return;
  const keyOf = ({ subject, permission, resource }: Override): string =>
    `${subject} ${permission} ${resource}`;
  const known = new Set(shown.overriddenBy.map(keyOf));
  if ((await overridesOf(deny)).overriddenBy.some((each) => !known.has(keyOf(each))))
    throw new ApiError(
      'CONFLICT',
      'Another allow now overrides this deny. Check the list, and confirm again.',
      {},
      { kind: 'write' },
    );
}

export const overrideCount = ({ complete, overriddenBy: { length } }: DenyPreview): string =>
  `${complete ? '' : 'At least '}${length} ${length === 1 ? 'allow overrides' : 'allows override'} this deny.`;

const OverrideLine = ({ subject, permission, resource, self, source, example }: Override): ReactNode => (
  <li>
    <span className="phrase">
      <EntityName id={example.subject} plain /> keeps <b>{example.permission}</b> on{' '}
      <EntityName id={example.resource} plain />
    </span>
    <small className="phrase">
      {self ? (
        "by the model's self list"
      ) : (
        <>
          by the allow of {permission} for <EntityName id={subject} plain /> on{' '}
          <EntityName id={resource} plain />
        </>
      )}
      <Source source={source} />
    </small>
  </li>
);

/** Says which allows would win over the deny that is being written, and offers a forbid in its place. */
export function DenyWarning({
  query,
  onForbid,
}: {
  query: UseQueryResult<DenyPreview>;
  onForbid: () => void;
}): ReactNode {
  const { data, error, isLoading, refetch } = query;
  if (error)
    return <Problem error={`Could not check what overrides this deny. ${error.message}`} retry={refetch} />;
  if (isLoading) return <p className="notice">Checking what overrides this deny…</p>;
  if (!data || (data.complete && data.overriddenBy.length === 0)) return null;
  const { length } = data.overriddenBy;
  return (
    <div className="overrides" role="alert">
      <div className="notice problem">
        <p>
          {length > 0
            ? overrideCount(data)
            : 'Not every member was checked for allows that override this deny.'}{' '}
          No allow overrides a forbid.
          {data.bindsCaller && <b> A forbid would bind you too, and you could not lift it.</b>}
        </p>
        <button type="button" className="button small" onClick={onForbid}>
          Forbid instead
        </button>
      </div>
      {length > 0 && (
        <ul tabIndex={0} aria-label="Allows that override it">
          {data.overriddenBy.map((override) => (
            <OverrideLine key={JSON.stringify(override)} {...override} />
          ))}
        </ul>
      )}
    </div>
  );
}
