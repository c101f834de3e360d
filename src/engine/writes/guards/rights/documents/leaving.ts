import { groupBy } from '../../../../../core/group.js';
import { typesIn, type Model } from '../../../../../core/model/model.js';
import { type Pairing, pairOf, termPathsOf } from '../../../../../core/relations/pairings.js';
import { keyOf } from '../../../../../core/values/compare.js';
import { valueAt } from '../../../../../core/values/paths.js';
import type { RowChanges } from '../../../row-changes.js';
import { type Parties, placesChild } from './parties.js';

/** The paths at which two pairings of one relation differ. */
export const differingTerms = (a: Pairing, b: Pairing): string[] =>
  termPathsOf(a.relation).filter((_, index) => a.terms[index] !== b.terms[index]);

/**
 * The pairings that change only because the writer gives up an allow or a membership. Their row may go, or one of
 * its fields may change, such as `active` or `role`. With two, they could leave a better role behind for the day that
 * someone lets them back in. A row that gave them nothing is not theirs to remove, as it may be how they are banned.
 */
export function ownLeaving(
  model: Model,
  { change, removed, added, lost }: RowChanges,
  parties: Parties,
): Set<Pairing> {
  const addedByPair = groupBy(added, pairOf);
  const givesUp = (pairing: Pairing): boolean => {
    const { relation, holder, target, gives } = pairing;
    if (gives.length === 0 || placesChild(pairing) || !parties.isWriter(holder?.names)) return false;
    if ('child' in relation) return !addedByPair.get(pairOf(pairing))?.some((each) => each.gives.length > 0);
    return lost.some(
      ({ effect, subject, resource }) =>
        effect === 'allow' && holder!.names.includes(subject) && target!.names.includes(resource),
    );
  };
  const left = removed.filter(givesUp);
  if (left.length === 0) return new Set();

  // Other relations read the same row, and find nobody in it.
  const isEntity = typesIn(model, change.collection).length > 0;
  const rowOf = ({ relation: { each }, row }: Pairing): string | undefined =>
    each ? `${each} ${keyOf(valueAt(row, each))}` : isEntity ? undefined : 'the document';
  const goesAlong = (pairing: Pairing): boolean =>
    !placesChild(pairing) &&
    left.some(
      (own) =>
        own.target!.key === pairing.target?.key &&
        (own.holder!.key === pairing.holder?.key ||
          (!pairing.holder?.field &&
            pairing.gives.length === 0 &&
            !!rowOf(own) &&
            rowOf(own) === rowOf(pairing))),
    );
  const twins = removed.filter(goesAlong);
  const free = new Set(twins);
  for (const pairing of added) {
    const index = twins.findIndex(
      (twin) =>
        twin.relation === pairing.relation &&
        twin.target!.key === pairing.target?.key &&
        (twin.holder?.key === pairing.holder?.key || !pairing.holder) &&
        differingTerms(twin, pairing).length <= (twin.holder?.key === pairing.holder?.key ? 1 : 0) &&
        !('child' in pairing.relation && pairing.gives.length > twin.gives.length),
    );
    if (index >= 0 && twins.splice(index, 1).length > 0) free.add(pairing);
  }
  return free;
}
