// The API's messages name its arguments. These name what is on the screen, and say who could do it instead.
import type { Refusal } from '../../src/core/refusal.js';
import type { ApiError } from '../api/client.js';
import { ALL_PERMISSIONS, EVERYTHING } from '../state/built-ins.js';
import type { Session } from '../state/session.js';

interface Reason {
  why: string;
  /** By their rights and never by name, since the caller may not know of them. Absent where nobody could. */
  who?: string;
}

const OPERATOR = 'The operator can do this.';

const holderOf = (what: string): string => `Someone who holds ${what} can do this, and so can the operator.`;

function reasonFor(refusal: Refusal, message: string): Reason {
  switch (refusal.kind) {
    case 'needs':
      return { why: message, who: holderOf('that') };
    case 'notHeld':
      return { why: message, who: holderOf('that and manages it') };
    case 'opposite': {
      const { subject, effect, permission, resource } = refusal;
      const [state, entry] = effect === 'allow' ? ['allowed', 'an allow'] : ['denied', 'a deny'];
      return {
        why: `${subject} is already ${state} ${permission} on ${resource}.`,
        who: `To go ahead, tick “Replace ${entry} of the same permission”.`,
      };
    }
    case 'noEntry': {
      const { subject, effect, permission, resource } = refusal;
      const entry = permission === ALL_PERMISSIONS ? 'shut-out' : `${effect} of ${permission}`;
      return {
        why: `The ${entry} for ${subject} on ${resource} has expired, or someone else has changed it.`,
      };
    }
    case 'notShutOut': {
      const { subject, resource } = refusal;
      const where = resource === EVERYTHING ? 'everywhere' : `from ${resource}`;
      return { why: `The shut-out of ${subject} ${where} has ended already.` };
    }
    case 'pastExpiry':
      return { why: `The expiry, ${refusal.at}, has passed.`, who: 'Choose a later one.' };
    case 'hasChildren':
      return {
        why: `${refusal.entity} is not empty: other things lie beneath it or belong to it.`,
        who: 'Whoever manages those can move them, hand them over or delete them first.',
      };
    case 'idTaken':
      return { why: `That id is taken, by ${refusal.entity}.`, who: 'Choose another.' };
    case 'teamLink':
      return {
        why: `${refusal.member} cannot join ${refusal.team} and also stay where they are.`,
        who: 'To put them there instead, use Move.',
      };
    case 'noTenant':
      return {
        why: `Each ${refusal.type} lies in one ${refusal.tenantType}, and its parent does not say which.`,
        who: `Choose the ${refusal.tenantType}.`,
      };
    case 'stalePreview':
      return {
        why: 'What this would do has changed since you saw its preview.',
        who: 'Check the new one, and confirm again.',
      };
    // These messages say who can.
    case 'operatorOnly':
    case 'superior':
    case 'forbidStands':
    case 'inApplication':
      return { why: message };
  }
}

function reasonOf({ code, message, details: { refusal, witness } }: ApiError, { user, me }: Session): Reason {
  if (refusal) return reasonFor(refusal, message);
  const access = witness
    ? `${witness.permission} on ${witness.resource}`
    : 'access to something that is hidden from you';
  switch (code) {
    case 'SELF_ESCALATION':
      return {
        why: `Nobody can widen their own access, and this would give you ${access}.`,
        who: 'Another manager who gains nothing by it can do this, and so can the operator.',
      };
    case 'ACCESS_LOSS':
      return {
        why: `You would lose access by this change. It takes away your ${access}, and you could not undo that yourself.`,
        who: 'To go ahead, accept that below.',
      };
    case 'ROLE_LIMIT':
      return {
        why: message,
        who: user ? 'The operator can change a role.' : 'You can change a role under Manage.',
      };
    case 'FORBIDDEN':
      return {
        why: message,
        who: me.kind === 'OPERATOR' || message.includes('operator') ? undefined : OPERATOR,
      };
    default:
      return {
        why: message.replace(/^data (cannot|is)/, 'The form $1').replace('Pass parents', 'Choose a parent'),
      };
  }
}

/** There is no verdict where a write's outcome is not known, or a read merely failed. */
export function wordingOf(error: ApiError, session: Session): Reason & { verdict?: string } {
  const { code, attempt } = error;
  const reason = reasonOf(error, session);
  if (code === 'UNAVAILABLE' || (attempt.kind === 'read' && code !== 'FORBIDDEN')) return reason;
  if (attempt.done) return { ...reason, verdict: 'The rest was refused.' };
  return { ...reason, verdict: attempt.kind === 'preview' ? 'This would be refused.' : 'Refused.' };
}
