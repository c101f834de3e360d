import { registerEnumType } from 'type-graphql';
import { ACTIONS } from '../../engine/changes/action.js';

function graphQLEnum<const Values extends object>(
  name: string,
  values: Values,
  description?: string,
): Values {
  registerEnumType(values, { name, description });
  return values;
}

export const EffectEnum = graphQLEnum('Effect', { ALLOW: 'allow', DENY: 'deny', FORBID: 'forbid' });

export const ConditionValueEnum = graphQLEnum(
  'ConditionValue',
  { TRUE: 'true', FALSE: 'false', UNKNOWN: 'unknown', HIDDEN: 'hidden' },
  'HIDDEN when it rests on a value that the caller may not read.',
);

export const GrantStatusEnum = graphQLEnum('GrantStatus', {
  ACTIVE: 'active',
  REVOKED: 'revoked',
  EXPIRED: 'expired',
});

export const ConsistencyEnum = graphQLEnum(
  'Consistency',
  { FRESH: 'FRESH', CACHED: 'CACHED', STRICT: 'STRICT' },
  'FRESH sees every write that was acknowledged before the request, even with w: 1. CACHED is at most 1 s old. STRICT sees the same writes as FRESH, and takes nothing from the cache.',
);

export const DirectionEnum = graphQLEnum('Direction', { ASC: 'asc', DESC: 'desc' });

export const HierarchyEnum = graphQLEnum('Hierarchy', { SUBJECT: 'subject', RESOURCE: 'resource' });

export const EventKindEnum = graphQLEnum('EventKind', {
  CREATED: 'created',
  MOVED: 'moved',
  DELETED: 'deleted',
  ROLE_CHANGED: 'roleChanged',
});

export const ActionEnum = graphQLEnum(
  'ChangeAction',
  ACTIONS,
  'What a change did. LIFTED ends a deny or a forbid. ENDED is a grant that went with a deleted entity, and REPLACED one whose expiry was changed.',
);

export const CallerKindEnum = graphQLEnum('CallerKind', {
  OPERATOR: 'operator',
  SERVICE: 'service',
  USER: 'user',
});
