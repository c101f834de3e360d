import { truthOfAtom } from '../../../core/conditions/evaluate.js';
import { atomsIn, pathsOf, type When } from '../../../core/conditions/expression.js';
import { keyOfValues, type Values } from '../../../core/conditions/values.js';
import {
  mayHold,
  opened,
  type OpenGrid,
  openGridFor,
  openGridOf,
} from '../../../core/decision/choices/open-grid.js';
import { canTurnOut, type Outlook, verdictOf } from '../../../core/decision/choices/search.js';
import { decidingHit, holdsAlone } from '../../../core/decision/decide.js';
import { type Entry, type EntryCondition, momentsOf } from '../../../core/decision/entry.js';
import { bindingsOf, entriesIn, wholeGridOf } from '../../../core/decision/grid.js';
import type { EntityNode } from '../../../core/decision/node.js';
import { rulesOf } from '../../../core/decision/plan.js';
import {
  type Chain,
  chainOf,
  type ResourceChain,
  resourceChain,
  subjectChain,
} from '../../../core/decision/snapshot.js';
import { ALLOWS } from '../../../core/decision/walk.js';
import { getOrAdd, groupBy, unique } from '../../../core/group.js';
import { MAX_COMPARED_SUBJECTS } from '../../../core/limits.js';
import {
  appliesOn,
  BUILT_IN_TYPE,
  type EntityType,
  type Model,
  NO_COLLECTION,
} from '../../../core/model/model.js';
import type { Permission } from '../../../core/model/permissions.js';
import { asId, spellingsOfId } from '../../../core/values/ids.js';
import { EVERYTHING, isPublicName, refOfSpelling, typeOfRef } from '../../../core/values/refs.js';
import { allows } from '../../reads/checks.js';
import { type EntryNames, isNamedIn, namedEntries } from '../../reads/load/named-entries.js';
import { inTurns } from '../../turns.js';
import { type Draft, hasOtherValues } from '../draft.js';
import { isSoftDeletion, isStandingRule } from '../row-changes.js';
import { refsNamed, tooLargeToCheck } from './bounds.js';
import { withMembers } from './members.js';
import { refuse } from '../refusal.js';

// A superior is someone who manages an ancestor of a resource that the writer does not. No user's write
// may leave a superior refused the managing action there. A superior may still lose a plain share.

const CHECKED_AT_ONCE = 250;

/** The managing action's permissions, and the entries that bear on them. */
interface Managing {
  readonly permissions: readonly Permission[];
  readonly allowing: EntryNames;
  readonly refusing: EntryNames;
}

interface Loss {
  readonly subject: string;
  readonly permission: Permission;
  readonly resource: string;
}

/** A way to manage a resource. */
type Rank = readonly [permission: Permission, resource: string];

const managingByModel = new WeakMap<Model, Managing>();

function managingIn(model: Model): Managing {
  const permissions = model.permissions.all.filter(({ action }) => action === model.rules.manage);
  const rules = permissions
    .flatMap((each) => [each, ...each.prerequisites])
    .flatMap((each) => rulesOf(model, each));
  const names = (effect: Entry['effect'], allowing: boolean): Set<string> =>
    new Set(
      rules
        .flatMap((rule) => [...(rule[effect] ?? [])])
        .flatMap(([name, force]) => ((force === ALLOWS) === allowing ? name : [])),
    );
  return {
    permissions,
    allowing: { allow: names('allow', true) },
    refusing: { allow: names('allow', false), deny: names('deny', false), forbid: names('forbid', false) },
  };
}

const appliesBeneath = (model: Model, permission: Permission, type: EntityType): boolean =>
  type === BUILT_IN_TYPE || model.types.get(permission.type!)!.above.resource.has(type);

export async function guardSuperiors(draft: Draft): Promise<void> {
  const { before, model, writer } = draft;
  if (!writer) return;
  const managing = getOrAdd(managingByModel, model, () => managingIn(model));
  const loss =
    (await lossByEntries(draft, managing)) ??
    (await lossByFields(draft, managing)) ??
    (await lossOnNew(draft, managing)) ??
    (await lossByGroups(draft, managing)) ??
    (await lossByClearing(draft, managing));
  if (!loss) return;
  const [who, where] = await before.resolve(() =>
    [loss.subject, loss.resource].map((ref) =>
      draft.makes(ref) || draft.visibility.knows(ref) ? ref : undefined,
    ),
  );
  throw refuse(
    'FORBIDDEN',
    `You cannot lock out a manager above you. This would take ${loss.permission.name} on ${where ?? 'something that is hidden from you'} from ${who ?? 'someone'}, ` +
      'who manages a level above it that you do not. Choose a group that they are not in, or ask a manager of that level.',
    { kind: 'superior' },
  );
}

/** A new refusal can lock someone out, and so can the end of an allow that shielded them from an old one. */
async function lossByEntries(draft: Draft, managing: Managing): Promise<Loss | undefined> {
  const { before } = draft;
  const { allowing, refusing } = managing;
  const edits = [
    ...draft.editedPairs.flatMap(({ strengthened }) =>
      strengthened.filter((each) => isNamedIn(refusing, each)),
    ),
    ...draft.editedPairs.flatMap(({ weakened }) => weakened.filter((each) => isNamedIn(allowing, each))),
    ...draft.rowEdits
      .filter((each) => isNamedIn(refusing, each) || isNamedIn(allowing, each))
      .filter(
        (each) =>
          !(draft.data && isSoftDeletion(each)) &&
          (!isStandingRule(each) || readsSubjectId(each.condition?.when)),
      ),
  ];
  // Together, so that a batch of grants shares its reads.
  const losses = [...groupBy(edits, ({ resource }) => resource)].map(async ([name, entries]) => {
    for (const resource of await refsNamed(before, [name])) {
      const loss = await lossAt(draft, managing, resource, unique(entries.map(({ subject }) => subject)));
      if (loss) return loss;
    }
    return undefined;
  });
  return (await Promise.all(losses)).find((loss) => loss !== undefined);
}

/** The first loss there of a superior who is in one of the groups. */
async function lossAt(
  draft: Draft,
  managing: Managing,
  resource: string,
  groups: readonly string[],
): Promise<Loss | undefined> {
  const { before } = draft;
  const ranks = await before.resolve(() => ranksAbove(draft, managing, resource));
  if (ranks.length === 0) return undefined;
  for await (const slice of inTurns(await candidates(draft, managing, groups, resource), CHECKED_AT_ONCE)) {
    const superiors = await before.resolve(() => slice.filter((each) => holdsAny(draft, each, ranks)));
    const [loss] = await lossesBeneath(draft, managing, superiors, [resource]);
    if (loss) return loss;
  }
  return undefined;
}

const readsSubjectId = (when: When | undefined): boolean => when?.reads.subject.includes('_id') === true;

/** Each subject whose id one of the values, or an element of one, may equal. */
function subjectsNamedBy(model: Model, values: Values): string[] {
  const texts = [...values.values()].flat().flatMap((value) => {
    const id = asId(value);
    return id ? spellingsOfId(id.kind, id.text) : [];
  });
  return [...model.types.values()]
    .filter(({ isSubject }) => isSubject)
    .flatMap(({ name }) => texts.flatMap((text) => refOfSpelling(model, `${name}:${text}`) ?? []));
}

/** A document can name someone in a field that a refusal's condition reads, as a list of blocked people does. */
async function lossByFields(draft: Draft, managing: Managing): Promise<Loss | undefined> {
  const read = draft.model.entryRelations
    .filter(({ when }) => readsSubjectId(when))
    .filter(({ clauses }) => clauses.some((clause) => isNamedIn(managing.refusing, clause)))
    .flatMap(({ when }) => when?.reads.resource ?? []);
  const valuesRead = (node: EntityNode | undefined): Values =>
    new Map([...(node?.values ?? [])].filter(([path]) => read.includes(path)));
  const losses = draft.written.flatMap(({ ref, old, node }) => {
    if (keyOfValues(valuesRead(old)) === keyOfValues(valuesRead(node))) return [];
    const named = subjectsNamedBy(draft.model, valuesRead(node)).filter((each) => each !== draft.writer);
    return named.length === 0 ? [] : (old ? lossAt : lossOnCreation)(draft, managing, ref, named);
  });
  return (await Promise.all(losses)).find((loss) => loss !== undefined);
}

/** A new document's own rows could refuse it from the start to those who manage where it is put. */
async function lossOnNew(draft: Draft, managing: Managing): Promise<Loss | undefined> {
  const refusals = draft.rowEdits.filter(
    (each) => draft.makes(each.resource) && isNamedIn(managing.refusing, each) && !isSoftDeletion(each),
  );
  for (const [resource, entries] of groupBy(refusals, (entry) => entry.resource)) {
    const loss = await lossOnCreation(
      draft,
      managing,
      resource,
      unique(entries.map(({ subject }) => subject)),
    );
    if (loss) return loss;
  }
  return undefined;
}

async function lossOnCreation(
  draft: Draft,
  managing: Managing,
  resource: string,
  groups: readonly string[],
): Promise<Loss | undefined> {
  const { before, after, model, now } = draft;
  const { type, parents, tenant } = draft.entities.get(resource)!;
  const permission = managing.permissions.find((each) => each.type === type.name);
  if (!permission) return undefined;
  for (const parent of parents.resource.length === 0 && tenant ? [tenant] : parents.resource) {
    const ranks = await before.resolve(() =>
      (chainOf(before, parent, 'resource')?.levels.flat() ?? []).flatMap((place) =>
        ranksOn(draft, managing, place, resource),
      ),
    );
    const subjects = ranks.length > 0 ? await candidates(draft, managing, groups, parent, 0) : [];
    const isLockedOut = (subject: string): boolean => {
      const [oldChain, chain] = [before.subjectChain(subject), subjectChain(after, subject)];
      if (!oldChain || !chain || !holdsAny(draft, subject, ranks)) return false;
      const places = resourceChain(after, resource)!;
      // The refusals that the new document's own fields turn on are the ones in question.
      const old = wholeGridOf(oldChain, before.resourceChain(parent)).filter(
        ({ entry }) => entry.effect === 'allow' || !entry.condition?.when.reads.resource.length,
      );
      const outlooks = [
        holding(model, oldChain, opened(old, oldChain.node, places.node), now),
        unrefused(model, chain, withoutWorkflow(draft, chain, places), now),
      ] as const;
      return canTurnOut(model, permission, outlooks, [true, false], now);
    };
    for await (const slice of inTurns(subjects, CHECKED_AT_ONCE)) {
      const [subject] = await before.resolve(() => slice.filter(isLockedOut));
      if (subject) return { subject, permission, resource };
    }
  }
  return undefined;
}

/** A group may be huge, and so may the managers be, so the superiors are looked for among the fewer. */
async function candidates(
  draft: Draft,
  { allowing }: Managing,
  groups: readonly string[],
  resource: string,
  nearest = 1,
): Promise<string[]> {
  const { before, model } = draft;
  const limit = before.limits.expansionIds;
  const isEndless =
    groups.some(isPublicName) &&
    [...model.types.values()].some(({ isSubject, collection }) => isSubject && collection === NO_COLLECTION);
  const few = !isEndless && (await withMembers(draft, groups, Math.min(MAX_COMPARED_SUBJECTS, limit)));
  if (few) return few;
  const names = await before.resolve(() =>
    [...chainOf(before, resource, 'resource')!.members].flatMap(([name, members]) =>
      members.some(({ distance }) => distance >= nearest) ? name : [],
    ),
  );
  const holders = await namedEntries(before, { side: 'resource', names, limit }, allowing);
  const found =
    (holders && (await withMembers(draft, unique(holders.map(({ subject }) => subject)), limit))) ??
    (await withMembers(draft, groups, limit));
  if (!found) throw tooLargeToCheck(limit);
  return found;
}

/** A subject with new parents comes under its new groups' refusals, and leaves its old groups' allows. One with new fields may meet a refusal's condition. */
async function lossByGroups(draft: Draft, managing: Managing): Promise<Loss | undefined> {
  const { before, after } = draft;
  const limit = before.limits.expansionIds;
  for (const [ref, node] of draft.entities) {
    if (!node?.type.isSubject) continue;
    const [old, chain] = await before.resolve(
      () => [before.subjectChain(ref), subjectChain(after, ref)!] as const,
    );
    const isInPlace = JSON.stringify([...(old?.reach ?? [])]) === JSON.stringify([...chain.reach]);
    if (isInPlace && !hasOtherValues(old?.node, node)) continue;
    const refusals = await entriesHeld(draft, [...chain.reach.keys()], managing.refusing);
    const resources = await refsNamed(
      before,
      refusals
        .filter(({ condition }) => !isInPlace || condition?.when.reads.subject.length)
        .map(({ resource }) => resource),
    );
    if (resources.length === 0) continue;
    const members = isInPlace ? [ref] : await withMembers(draft, [ref], limit);
    if (!members) throw tooLargeToCheck(limit);
    const loss = await lossAmong(draft, managing, members, resources);
    if (loss) return loss;
  }
  return undefined;
}

/** The allows of a deleted entity that has too many to edit may have shielded a superior, as any other may. */
async function lossByClearing(draft: Draft, managing: Managing): Promise<Loss | undefined> {
  const { before, model } = draft;
  const limit = before.limits.expansionIds;
  const names = [...draft.cleared].filter((ref) => draft.isEnded(ref));
  if (names.length === 0) return undefined;
  const borne = await namedEntries(before, { side: 'resource', names, limit }, managing.allowing);
  const groups = names.filter((ref) => typeOfRef(model, ref).isSubject);
  const members = (await withMembers(draft, groups, limit))?.filter((ref) => !draft.isEnded(ref));
  if (!borne || !members) throw tooLargeToCheck(limit);
  const stored = borne.filter(({ origin, self }) => !origin && !self);
  for (const [resource, entries] of groupBy(stored, (entry) => entry.resource)) {
    const loss = await lossAt(draft, managing, resource, unique(entries.map(({ subject }) => subject)));
    if (loss) return loss;
  }
  if (members.length === 0) return undefined;
  // From the members' refusals, which are few beside the group's allows.
  const reached = await before.resolve(() =>
    members.flatMap((member) => [...(subjectChain(draft.after, member)?.reach.keys() ?? [])]),
  );
  const refusals = await entriesHeld(draft, unique(reached), managing.refusing);
  const resources = await refsNamed(
    before,
    refusals.map(({ resource }) => resource),
  );
  return resources.length > 0 ? lossAmong(draft, managing, members, resources) : undefined;
}

/** The first loss of a superior among the subjects, on or beneath the resources. */
async function lossAmong(
  draft: Draft,
  managing: Managing,
  subjects: readonly string[],
  resources: readonly string[],
): Promise<Loss | undefined> {
  for await (const slice of inTurns(subjects, CHECKED_AT_ONCE)) {
    const losses = await lossesBeneath(draft, managing, slice, resources);
    const [loss] = await draft.before.resolve(() =>
      losses.filter((each) => holdsAny(draft, each.subject, ranksOver(draft, managing, each))),
    );
    if (loss) return loss;
  }
  return undefined;
}

async function entriesHeld(draft: Draft, names: string[], wanted: EntryNames): Promise<Entry[]> {
  const limit = draft.before.limits.expansionIds;
  const entries = await namedEntries(draft.before, { side: 'subject', names, limit }, wanted);
  if (!entries) throw tooLargeToCheck(limit);
  return entries.filter(({ expiresAt }) => expiresAt > draft.now);
}

// The functions from here to `lossesBeneath` run inside `before.resolve`.

/** The ways to manage `place`, or things of the type of `resource` beneath it, that the writer lacks. */
function ranksOn(
  { before, model, writer }: Draft,
  { permissions }: Managing,
  place: string,
  resource: string,
): Rank[] {
  const [own, beneath] = [place, resource].map((ref) =>
    permissions.find(({ type }) => type === typeOfRef(model, ref).name),
  );
  if (own && allows(before, writer!, own, place)) return [];
  return unique([own, beneath]).flatMap((permission): Rank[] =>
    permission && !allows(before, writer!, permission, place) ? [[permission, place]] : [],
  );
}

const ranksAbove = (draft: Draft, managing: Managing, resource: string): Rank[] =>
  (chainOf(draft.before, resource, 'resource')?.levels.slice(1).flat() ?? []).flatMap((place) =>
    ranksOn(draft, managing, place, resource),
  );

/** A loss of what lies beneath a resource has that resource among its ancestors too. */
function ranksOver(draft: Draft, managing: Managing, { permission, resource }: Loss): Rank[] {
  const { model } = draft;
  const isBeneath = appliesBeneath(model, permission, typeOfRef(model, resource));
  const own: Rank[] =
    resource === EVERYTHING ? [[permission, resource]] : ranksOn(draft, managing, resource, resource);
  return [
    ...ranksAbove(draft, managing, resource),
    ...(isBeneath ? own.filter((rank) => !allows(draft.before, draft.writer!, ...rank)) : []),
  ];
}

/** In any request: a superior need not share the writer's context. */
const holdsAny = ({ before, model, now }: Draft, subject: string, ranks: readonly Rank[]): boolean =>
  ranks.some(([permission, place]) => {
    const chain = before.subjectChain(subject);
    return mayHold(
      model,
      permission,
      chain,
      openGridFor(permission, chain, before.resourceChain(place)),
      now,
    );
  });

const holding = (model: Model, chain: Chain, grid: OpenGrid, now: number): Outlook => ({
  grid,
  passes: (permission, settled) => holdsAlone(model, permission, chain, settled, now),
});

const unrefused = (model: Model, chain: Chain, grid: OpenGrid, now: number): Outlook => ({
  grid,
  passes: (permission, settled) =>
    (decidingHit(model, permission, chain, settled, now)?.force ?? ALLOWS) === ALLOWS,
});

/**
 * A rule such as "nobody changes what has been paid" is the model's doing, and ordinary work turns it on. So on a
 * document that is written, a refusal that its fields decide is left out, unless they name this subject.
 */
function withoutWorkflow(draft: Draft, subject: Chain, resource: ResourceChain, distance = 0): OpenGrid {
  const { before, written, rowEdits } = draft;
  const grid = openGridOf(subject, resource, distance);
  if (!written.some(({ ref }) => ref === resource.node.ref)) return grid;
  const isEdited = ({ origin }: Entry): boolean =>
    rowEdits.some((each) => each.origin?.relation === origin?.relation);
  const namesSubject = (condition: EntryCondition): boolean =>
    atomsIn(condition.when.test).some(
      (atom) =>
        atom.kind !== 'has' &&
        pathsOf(atom).some(({ root, path }) => root === 'subject' && path === '_id') &&
        truthOfAtom(atom, bindingsOf(condition, subject.node, resource.node, before.circumstances())),
    );
  const isWorkflow = (entry: Entry): boolean =>
    entry.effect !== 'allow' &&
    !!entry.condition &&
    (isStandingRule(entry) || (entry.condition.when.reads.resource.length > 0 && !isEdited(entry))) &&
    !namesSubject(entry.condition);
  return grid.filter(({ entry }) => !isWorkflow(entry));
}

/** Compares the resource and what inherits from it. `refused` also counts what the subject did not hold there. */
function compareOn(
  draft: Draft,
  { permissions }: Managing,
  subject: string,
  resource: string,
): { losses: Loss[]; refused: boolean } {
  const { before, after, model, now } = draft;
  const [oldChain, newChain] = [before.subjectChain(subject), subjectChain(after, subject)];
  const [oldPlaces, newPlaces] = [before.resourceChain(resource), resourceChain(after, resource)];
  const lost = new Set<Permission>();
  let refused = false;
  if (!oldChain || !newChain) return { losses: [], refused };
  // A forbid on a deleted resource still reaches what lies beneath it.
  if (!oldPlaces || !newPlaces) return { losses: [], refused: true };
  const { type } = oldPlaces.node;
  for (const distance of [0, 1]) {
    const applying = permissions.filter((each) =>
      (distance === 0 ? appliesOn : appliesBeneath)(model, each, type),
    );
    const [old, next] = [
      openGridOf(oldChain, oldPlaces, distance),
      withoutWorkflow(draft, newChain, newPlaces, distance),
    ];
    for (const moment of momentsOf(entriesIn([...old, ...next]), now)) {
      const outlooks = [
        holding(model, oldChain, old, moment),
        unrefused(model, newChain, next, moment),
      ] as const;
      for (const permission of applying.filter((each) => verdictOf(model, each, outlooks[1]) !== true)) {
        refused = true;
        if (canTurnOut(model, permission, outlooks, [true, false], moment)) lost.add(permission);
      }
    }
  }
  return { losses: [...lost].map((permission) => ({ subject, permission, resource })), refused };
}

/** What refusals cost the subjects on these resources, and on those beneath where they have an allow of their own. */
async function lossesBeneath(
  draft: Draft,
  managing: Managing,
  subjects: readonly string[],
  resources: readonly string[],
): Promise<Loss[]> {
  const { before } = draft;
  const losses: Loss[] = [];
  const refused = new Set<string>();
  for await (const slice of inTurns(resources, Math.ceil(CHECKED_AT_ONCE / Math.max(subjects.length, 1)))) {
    const found = await before.resolve(() =>
      subjects.flatMap((subject) =>
        slice.map((resource) => ({ subject, ...compareOn(draft, managing, subject, resource) })),
      ),
    );
    losses.push(...found.flatMap((each) => each.losses));
    for (const each of found) if (each.refused) refused.add(each.subject);
  }

  const chains = await before.resolve(() =>
    [...refused].map(
      (subject) => [subject, [...(before.subjectChain(subject)?.members.keys() ?? [])]] as const,
    ),
  );
  const held = await entriesHeld(draft, unique(chains.flatMap(([, names]) => names)), managing.allowing);
  const bySubject = groupBy(held, ({ subject }) => subject);
  const tops = new Set(resources);
  const isBeneath = (place: string): boolean =>
    [...(chainOf(before, place, 'resource')?.reach.keys() ?? [])].some(
      (name) => name !== place && tops.has(name),
    );
  const lower = await Promise.all(
    chains.map(async ([subject, names]) => {
      const places = await refsNamed(
        before,
        names.flatMap((name) => bySubject.get(name) ?? []).map(({ resource }) => resource),
      );
      return before.resolve(() =>
        places.filter(isBeneath).flatMap((place) => compareOn(draft, managing, subject, place).losses),
      );
    }),
  );
  return [...losses, ...lower.flat()];
}
