import { ALL_PERMISSIONS } from '../../core/model/permissions.js';
import type { EntityEvent, Grant } from '../ledger.js';

/** What a change did, in the words of whoever made it. Its kind says only how it is stored. */
export const ACTIONS = {
  ALLOWED: 'allowed',
  DENIED: 'denied',
  FORBADE: 'forbade',
  SHUT_OUT: 'shutOut',
  EXTENDED: 'extended',
  SHORTENED: 'shortened',
  RENEWED: 'renewed',
  HANDED_OVER: 'handedOver',
  REVOKED: 'revoked',
  LIFTED: 'lifted',
  LET_BACK_IN: 'letBackIn',
  REPLACED: 'replaced',
  ENDED: 'ended',
  CREATED: 'created',
  MOVED: 'moved',
  ADDED: 'added',
  REMOVED: 'removed',
  DELETED: 'deleted',
  ROLE_CHANGED: 'roleChanged',
} as const;

export type Action = (typeof ACTIONS)[keyof typeof ACTIONS];

type Terms = Pick<Grant, 'effect' | 'permission' | 'cause' | 'revokeCause'>;

const GIVING = { allow: 'allowed', deny: 'denied', forbid: 'forbade' } as const;

export const grantAction = ({ effect, permission, cause }: Terms): Action =>
  cause ?? (permission === ALL_PERMISSIONS ? 'shutOut' : GIVING[effect]);

export const revokeAction = ({ effect, permission, revokeCause }: Terms): Action =>
  revokeCause ?? (effect === 'allow' ? 'revoked' : permission === ALL_PERMISSIONS ? 'letBackIn' : 'lifted');

/** Joining or leaving one of several teams is stored as a move. */
export function eventAction(event: Pick<EntityEvent, 'kind' | 'from' | 'to' | 'handedOver'>): Action {
  const { kind, from, to, handedOver } = event;
  if (handedOver) return 'handedOver';
  const kept = from.filter((parent) => to.includes(parent)).length;
  if (kind !== 'moved' || kept === 0 || from.length === to.length) return kind;
  return kept === from.length ? 'added' : kept === to.length ? 'removed' : kind;
}
