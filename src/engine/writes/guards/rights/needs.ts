import { keyOfValues } from '../../../../core/conditions/values.js';
import { decideWithout } from '../../../../core/decision/decide.js';
import type { Entry } from '../../../../core/decision/entry.js';
import { gridOf } from '../../../../core/decision/grid.js';
import type { EntityNode } from '../../../../core/decision/node.js';
import { resourceChain, subjectChain } from '../../../../core/decision/snapshot.js';
import { quote, TreegateError } from '../../../../core/errors.js';
import { getOrAdd } from '../../../../core/group.js';
import type { EntityType } from '../../../../core/model/model.js';
import type { Permission } from '../../../../core/model/permissions.js';
import type { Refusal } from '../../../../core/refusal.js';
import { isBuiltIn, isPublicName, typeOfRef } from '../../../../core/values/refs.js';
import { isWithin, leavesOpen } from '../../../caller-terms.js';
import { knowsOf } from '../../../reads/checks.js';
import type { Draft } from '../../draft.js';
import { causeOf } from './causes.js';
import { type Gift, holdsToGive } from './held.js';

/** A permission that the writer must hold. */
export interface Right {
  /** An action is asked of `type`, or else of the resource's own. */
  readonly permission: Permission | string;
  readonly type?: EntityType;
  readonly on: string;
  /** The entity that is being put beneath `on`. Conditions read its document as the resource. */
  readonly placed?: EntityNode;
  /** It is needed in order to give it. */
  readonly gift?: Gift;
  /** Allows for `anyone` and `signedIn` do not count. */
  readonly withoutPublic?: boolean;
  /** The writer need not hold it, but their `within` and `only` must leave it open. */
  readonly isWaived?: boolean;
}

/** A right, or a reason why no right would do. `field` is what was written. */
export type Need = (Right | { readonly problem: string; readonly code?: 'BAD_USER_INPUT' }) & {
  readonly field?: string;
};

export const nameOf = ({ model }: Draft, { permission, type, on }: Right): string =>
  typeof permission === 'string' ? `${permission}-${(type ?? typeOfRef(model, on)).name}` : permission.name;

/** Before the write, or for an entity that it makes, after. For use inside `before.resolve`. */
export function holds(draft: Draft, right: Right): boolean {
  const { before, after, model, writer, now } = draft;
  const { on, placed, gift, withoutPublic, isWaived } = right;
  const { narrowing } = before.request;
  const name = nameOf(draft, right);
  if (isWaived && !narrowing) return true;
  if (isWaived && !model.permissions.has(name))
    return !narrowing!.only && isWithin(narrowing!, before.resourceChain(on));
  if (isBuiltIn(on) || !model.permissions.has(name)) return false;
  const permission = model.permissions.covered(name)[0]!;
  if (gift) return holdsToGive(draft, permission, on, gift);
  const [chain, places] = draft.makes(on)
    ? [subjectChain(after, writer!), resourceChain(after, on)]
    : [before.subjectChain(writer!), before.resourceChain(on)];
  if (!leavesOpen(narrowing, permission, places)) return false;
  if (isWaived) return true;
  const grid = gridOf(chain, places, { ...before.circumstances(now), placed: placed?.values });
  const isSetAside = ({ subject }: Entry): boolean => withoutPublic === true && isPublicName(subject);
  return decideWithout(isSetAside, model, permission, chain, grid, now);
}

/** Refuses a user for the first need that is not met. `list` runs inside `before.resolve`, so all share their reads. */
export async function requireNeeds(draft: Draft, list: () => Iterable<Need>): Promise<void> {
  const { before, writer } = draft;
  if (!writer) return;
  const [need] = await before.resolve(() => {
    const answers = new Map<string, boolean>();
    const isHeld = (right: Right): boolean => {
      const { on, placed, gift, withoutPublic, isWaived } = right;
      const terms = [
        placed && keyOfValues(placed.values),
        gift?.subject,
        gift && gift.inherit !== false,
        withoutPublic,
        isWaived,
      ];
      return getOrAdd(answers, JSON.stringify([nameOf(draft, right), on, terms]), () => holds(draft, right));
    };
    return [...list()].filter((each) => 'problem' in each || !isHeld(each));
  });
  if (!need) return;
  const { field } = need;
  if ('problem' in need)
    throw new TreegateError(need.code ?? 'FORBIDDEN', need.problem, { details: field ? { field } : {} });
  const permission = nameOf(draft, need);
  // The API's writes are given the reference. A document may have held one that is hidden from the writer.
  const isKnown =
    !draft.data || draft.isNew(need.on) || (await before.resolve(() => knowsOf(before, writer, need.on)));
  const asked = need.gift ? 'giving' : need.placed ? 'placing' : 'check';
  const cause = await before.resolve(() => causeOf(draft, permission, need.on, asked));
  const refusal: Refusal = { kind: 'needs', permission, resource: need.on };
  throw new TreegateError(
    'FORBIDDEN',
    `${field ? `Writing ${quote(field)}` : 'This'} needs ${permission} on ${isKnown ? need.on : 'what it names'}.${cause}`,
    { details: field ? { field, permission } : draft.data ? { permission } : { refusal } },
  );
}
