import { hash } from 'node:crypto';
import type { AccessChange } from '../../core/decision/access-change.js';
import { chainOf } from '../../core/decision/snapshot.js';
import { badInput, quote, TreegateError } from '../../core/errors.js';
import { unique } from '../../core/group.js';
import { MAX_PREVIEW_CHANGES, MAX_PREVIEW_SUBJECTS } from '../../core/limits.js';
import type { Hierarchy } from '../../core/model/definition.js';
import { isBuiltIn, isPublicName, typeOfRef } from '../../core/values/refs.js';
import type { GrantRecord } from '../ledger.js';
import { descendants } from '../reads/load/descendants.js';
import { entriesFor } from '../reads/load/entries.js';
import { findNodes, nodesNamed } from '../reads/load/nodes.js';
import { Visibility } from '../reads/visibility.js';
import { type Draft, hasOtherValues } from './draft.js';
import { changesFor } from './guards/access-changes.js';
import { Affected } from './guards/affected.js';
import { refuse } from './refusal.js';

/** Who would gain and lose by a write. */
export interface Effects {
  /** In a large subtree, a change on a container stands for what inherits it. */
  changes: AccessChange[];
  /** False when there were too many subjects or changes to list them all. The outcome is exact regardless. */
  complete: boolean;
  /** True in a large tree, where a listed resource stands for all that inherits from it. */
  abridged: boolean;
  /** Pass it to the write, which is then refused with CONFLICT if what it would do has changed. */
  previewId: string | null;
}

/** Past this many changes, no further subject is looked at. */
const MOST_CHANGES_FOUND = 25 * MAX_PREVIEW_CHANGES;

/** The count in the id of a preview that was not stopped by the clock. It is more than any looks at. */
const MOST_SUBJECTS = 10 * MAX_PREVIEW_SUBJECTS;

/** A user is shown only what they may see. It stops at the read time-out, or after `subjectCount` subjects. */
export async function effectsOf(draft: Draft, subjectCount?: number): Promise<Effects> {
  const { before, written } = draft;
  const viewer = before.request.user;
  const visibility = new Visibility(before, viewer);
  const affected = new Affected(draft);
  const isShown = ({ subject, resource }: AccessChange): boolean =>
    visibility.manages(resource) ||
    (subject === viewer &&
      (visibility.knows(resource) || written.some(({ ref, old }) => ref === resource && !old)));
  const bySubject: AccessChange[][] = [];
  const deadline = subjectCount === undefined ? performance.now() + before.limits.readTimeoutMs : Infinity;
  let found = 0;
  let complete = false;
  let looked = MOST_SUBJECTS;
  try {
    const concerned = await subjectsConcerned(draft);
    for (const subject of concerned.subjects.slice(0, subjectCount)) {
      const changes = await changesFor(draft, affected, subject, { withNewAndDeleted: true });
      bySubject.push(await before.resolve(() => changes.filter(isShown)));
      if ((found += bySubject.at(-1)!.length) > MOST_CHANGES_FOUND) break;
      if (performance.now() <= deadline) continue;
      looked = bySubject.length;
      break;
    }
    complete =
      concerned.complete && bySubject.length === concerned.subjects.length && found <= MAX_PREVIEW_CHANGES;
  } catch (error) {
    // A write whose effects are too many to list may still go through.
    if (!(error instanceof TreegateError && error.code === 'LIMIT_EXCEEDED')) throw error;
  }
  const digest = await before.resolve(() => digestOf(draft, visibility, bySubject.flat(), complete));
  return {
    changes: found > MAX_PREVIEW_CHANGES ? fairShare(bySubject) : bySubject.flat(),
    complete,
    abridged: affected.abridged && found > 0,
    // The count lets the write look at the same subjects, however fast it runs.
    previewId: `${subjectCount ?? looked}-${digest}`,
  };
}

export async function requireAsPreviewed(draft: Draft, previewId: string): Promise<void> {
  if (typeof previewId !== 'string' || !/^\d{1,9}-[\da-f]{32}$/.test(previewId))
    throw badInput(`previewId: expected the one that a preview gave, not ${quote(previewId)}.`);
  if ((await effectsOf(draft, parseInt(previewId))).previewId === previewId) return;
  throw refuse('CONFLICT', 'What this would do has changed since its preview. Preview it again.', {
    kind: 'stalePreview',
  });
}

/** It covers only what the viewer may see, since a digest of hidden names would let them be guessed. */
function digestOf(
  { events, editedPairs }: Draft,
  visibility: Visibility,
  changes: readonly AccessChange[],
  complete: boolean,
): string {
  const known = (refs: string[]): string[] => refs.filter((ref) => visibility.knows(ref));
  const terms = (records: Iterable<GrantRecord>): unknown[][] =>
    [...records].map((each) => [
      each.subjectId,
      each.resourceId,
      each.permission,
      each.effect,
      each.expiresAt,
    ]);
  const pairs = editedPairs.filter(({ resource }) => visibility.manages(resource));
  const parts = [
    changes,
    events.map(({ kind, entityId, from, to }) => [kind, entityId, known(from), known(to)]),
    pairs.flatMap(({ added }) => terms(added)),
    pairs.flatMap(({ revoked }) => terms(revoked)),
  ].map((items) => items.map((item) => JSON.stringify(item)).sort());
  return hash('sha256', JSON.stringify([parts, complete])).slice(0, 32);
}

/** When not all fit, every subject keeps as many rows, gains first, so that nobody drops out of the list. */
function fairShare(bySubject: AccessChange[][]): AccessChange[] {
  const lists = bySubject.filter((changes) => changes.length > 0);
  const rowsAt = (share: number): number =>
    lists.reduce((sum, { length }) => sum + Math.min(length, share), 0);
  let share = 1;
  while (rowsAt(share + 1) <= MAX_PREVIEW_CHANGES) share++;
  const gainsFirst = (a: AccessChange, b: AccessChange): number =>
    Math.sign(b.gained.length) - Math.sign(a.gained.length);
  return lists
    .flatMap((changes) => changes.toSorted(gainsFirst).slice(0, share))
    .slice(0, MAX_PREVIEW_CHANGES);
}

/**
 * Subjects whose chain or role changes, those with an entry that the write adds, takes away or puts at another
 * distance, and their members. `signedIn` and `anyone` stand for theirs, unless a condition tells those apart.
 */
async function subjectsConcerned(draft: Draft): Promise<{ subjects: string[]; complete: boolean }> {
  const { before, after, model, writer } = draft;
  const shifted = (ref: string, hierarchy: Hierarchy): string[] => {
    const [old, now] = [before, after].map((state) => chainOf(state, ref, hierarchy)?.reach);
    const names = unique([...(old?.keys() ?? []), ...(now?.keys() ?? [])]);
    return names.filter(
      (name) => !isBuiltIn(name) && JSON.stringify(old?.get(name)) !== JSON.stringify(now?.get(name)),
    );
  };
  const isSubject = (ref: string): boolean => typeOfRef(model, ref).isSubject;
  const hasNewRole = (ref: string): boolean => before.node(ref)?.role !== after.node(ref)?.role;
  const changed = [...draft.entities.keys()];
  const isRevalued = (ref: string): boolean => hasOtherValues(before.node(ref), after.node(ref));
  const [names, regrouped, around] = await before.resolve(
    () =>
      [
        unique(changed.flatMap((ref) => shifted(ref, 'resource'))),
        changed.filter(
          (ref) =>
            isSubject(ref) && (shifted(ref, 'subject').length > 0 || hasNewRole(ref) || isRevalued(ref)),
        ),
        unique(
          changed.filter(isRevalued).flatMap((ref) => [...chainOf(after, ref, 'resource')!.reach.keys()]),
        ),
      ] as const,
  );
  const limit = before.limits.expansionIds;
  const entries = await entriesFor(before, { side: 'resource', names, limit });
  const switched =
    around.length > 0 ? await entriesFor(before, { side: 'resource', names: around, limit }) : [];
  const touched = [
    ...draft.rowEdits,
    ...(entries ?? []),
    ...(switched ?? []).filter(({ condition }) => condition?.when.reads.resource.length),
  ];
  const types = [...model.types.values()].filter(({ isSubject }) => isSubject);
  const everybody = touched.some(
    ({ subject, condition }) => isPublicName(subject) && condition?.when.reads.subject.length,
  )
    ? (await Promise.all(types.map((type) => findNodes(before, type, true, MAX_PREVIEW_SUBJECTS + 1)))).flat()
    : [];
  const holders = unique([
    ...regrouped,
    ...[...draft.editedPairs, ...touched].map(({ subject }) => subject),
    ...everybody.map(({ ref }) => ref),
  ]);
  const roots = await nodesNamed(before, holders.slice(0, MAX_PREVIEW_SUBJECTS), MAX_PREVIEW_SUBJECTS + 1);
  const members = await descendants(before, roots, {
    hierarchy: 'subject',
    types,
    limit: MAX_PREVIEW_SUBJECTS,
  });
  return {
    subjects: unique([
      ...(writer ? [writer] : []),
      ...holders.filter(isPublicName),
      ...holders
        .filter((name) => members.nodes.has(name) || regrouped.includes(name))
        .slice(0, MAX_PREVIEW_SUBJECTS),
      ...[...members.nodes.keys()].slice(0, MAX_PREVIEW_SUBJECTS),
    ]),
    complete: !!entries && !!switched && holders.length <= MAX_PREVIEW_SUBJECTS && members.complete,
  };
}
