import { mayCount } from '../../../../core/decision/choices/open-grid.js';
import type { Entry } from '../../../../core/decision/entry.js';
import type { EntityNode } from '../../../../core/decision/node.js';
import { unique } from '../../../../core/group.js';
import { allOrNothing, entriesBetween, relationEntries, storedForbids } from '../../../reads/load/entries.js';
import type { Draft } from '../../draft.js';
import { isStandingRule } from '../../row-changes.js';
import { tooLargeToCheck } from '../bounds.js';
import { mayLift } from './lifting.js';
import { refuse } from '../../refusal.js';

// A user who could not revoke a forbid must not be able to end it in another way.

async function refuseUnliftable(
  { now }: Draft,
  entries: readonly Entry[],
  isLiftable: (forbid: Entry) => Promise<boolean>,
  refusal: (forbid: Entry) => string,
): Promise<void> {
  for (const entry of entries)
    if (entry.effect === 'forbid' && entry.expiresAt > now && mayCount(entry) && !(await isLiftable(entry)))
      throw refuse(
        'FORBIDDEN',
        `${refusal(entry)} So only someone who could, or the operator, can do this.`,
        { kind: 'forbidStands' },
      );
}

/** A subject's forbids may rest on its document, as a row or by a name that it answers to. */
export async function guardForbidsOf(
  draft: Draft,
  nodes: readonly EntityNode[],
  namesOf: (node: EntityNode) => readonly string[],
): Promise<void> {
  const subjects = nodes.filter(({ type }) => type.isSubject);
  const relations = draft.model.entryRelations.filter(({ clauses }) =>
    clauses.some(({ effect }) => effect === 'forbid'),
  );
  const { before } = draft;
  const [names, limit] = [unique(subjects.flatMap(namesOf)), before.limits.expansionIds];
  if (names.length === 0) return;
  const entries = await allOrNothing([
    storedForbids(before, names, limit),
    ...relations.map((relation) => relationEntries(before, relation, { side: 'subject', names, limit })),
  ]);
  if (!entries) throw tooLargeToCheck(limit);
  const isLiftable = async (entry: Entry): Promise<boolean> => !entry.origin && mayLift(draft, entry);
  await refuseUnliftable(draft, entries, isLiftable, ({ subject }) => {
    const { ref } = subjects.find((node) => namesOf(node).includes(subject))!;
    return `${ref} bears a forbid that you could not lift.`;
  });
}

/** Deleting a resource and making it again would rid the writer of their own forbids on it. */
export async function guardOwnForbidsOn(draft: Draft, nodes: readonly EntityNode[]): Promise<void> {
  const { before, writer } = draft;
  const chain = await before.resolve(() => before.subjectChain(writer!));
  const entries = await entriesBetween(
    before,
    [...(chain?.reach.keys() ?? [])],
    nodes.map(({ ref }) => ref),
  );
  await refuseUnliftable(
    draft,
    entries.filter((entry) => !draft.isNew(entry.resource) && !isStandingRule(entry)),
    (entry) => mayLift(draft, entry),
    ({ resource }) => `You are under a forbid on ${resource} that you could not lift.`,
  );
}

/** A document that is changed or deleted may be the row of a forbid on something else. */
export const guardLostForbids = (draft: Draft, lost: readonly Entry[]): Promise<void> =>
  refuseUnliftable(
    draft,
    lost,
    (entry) => mayLift(draft, entry),
    () => 'This would end a forbid that the document holds, and that you could not lift.',
  );
