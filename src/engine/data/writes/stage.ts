// Puts the application's changes on the one path for writes, and records them for the timeline.
import { allParents } from '../../../core/decision/node.js';
import { badInput, overLimit } from '../../../core/errors.js';
import { MAX_JUDGED_DOCUMENTS, MAX_NEW_ID_LENGTH, MAX_ROW_ENTRIES } from '../../../core/limits.js';
import type { Document } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { isAlias } from '../../../core/values/aliases.js';
import { pathsReadIn } from '../../../core/model/model.js';
import { pick } from '../../../core/values/paths.js';
import type { Operation } from '../../../store/store.js';
import { creationDetails, deletionDetails } from '../../changes/details.js';
import { withActor } from '../../ledger.js';
import type { Facts } from '../../reads/load/facts.js';
import { type DocumentChange, entitiesOf } from '../../writes/document-change.js';
import { type DataWrite, Draft, isMoved } from '../../writes/draft.js';
import { refsNamed } from '../../writes/guards/bounds.js';
import { blindNeeds } from '../../writes/guards/rights/documents/field-guard.js';
import { requireNeeds } from '../../writes/guards/rights/needs.js';
import { rowChangesOf } from '../../writes/row-changes.js';
import { type Call, newMemory, type TransactionMemory } from '../handle.js';
import type { Target } from '../target.js';

/** Refuses a call that changes too much, or a new document that the model would not guard. */
export function requireJudgeable(
  { model, name, types, choice }: Target,
  changes: readonly DocumentChange[],
): void {
  const paths = pathsReadIn(model, name);
  const changesAccess = ({ before, after }: DocumentChange): boolean =>
    !before || !after || keyOf(pick(before, paths)) !== keyOf(pick(after, paths));
  if (changes.length > MAX_JUDGED_DOCUMENTS && changes.filter(changesAccess).length > MAX_JUDGED_DOCUMENTS)
    throw overLimit(
      `One call can change the access of at most ${MAX_JUDGED_DOCUMENTS} documents. Nothing was written.`,
    );
  for (const { before, after } of types.length > 0 ? changes : []) {
    if (before || !after) continue;
    const wanted = types.filter((type) => (choice.type ?? type.name) === type.name);
    const made = entitiesOf(model, name, after);
    if (made.some(({ ref }) => ref.length > MAX_NEW_ID_LENGTH))
      throw overLimit(`A reference can be at most ${MAX_NEW_ID_LENGTH} characters long.`);
    if (made.some(({ type }) => wanted.includes(type))) continue;
    const terms = wanted.map(
      ({ name: type, idKind, where, tenant }) =>
        `each ${type} has an _id of the kind ${idKind}${tenant ? `, the id of one ${tenant.target.name} in "${tenant.field}"` : ''}${where.paths.some((path) => path !== tenant?.field) ? `, and matches the type's "where"` : ''}`,
    );
    throw badInput(`The new document would be no entity: ${terms.join('; ')}.`);
  }
}

export const dataOf = ({ engine, choice }: Target, memory: TransactionMemory): DataWrite => ({
  ...memory,
  bookkeeping: choice.bookkeeping ?? [],
  signInFields: engine.signInFields,
});

export function draftFor(handle: Target, facts: Facts): Draft {
  const { subject } = handle;
  const stamp = { by: subject, ...withActor(facts.request.actor), at: new Date(facts.now()), reason: null };
  return new Draft(facts, stamp, subject, true);
}

/** Before an update sets fields that its writer cannot read in these documents. */
export async function requireBlindWrites(
  { handle, memory }: Call,
  facts: Facts,
  documents: readonly Document[],
  overwritten: readonly string[],
): Promise<void> {
  if (documents.length === 0) return;
  const draft = draftFor(handle, facts);
  draft.data = dataOf(handle, memory ?? newMemory());
  const changes = documents.map((before) => ({
    collection: handle.name,
    id: before._id,
    before,
    after: before,
    overwritten,
  }));
  await requireNeeds(draft, () => changes.flatMap((change) => blindNeeds(draft, change)));
}

/** Without `operationOf`, the transaction has already made the changes, or is about to. */
export async function stageChanges(
  draft: Draft,
  handle: Target,
  memory: TransactionMemory,
  changes: readonly DocumentChange[],
  operationOf?: (change: DocumentChange, index: number) => Operation,
): Promise<void> {
  draft.data = dataOf(handle, memory);
  changes.forEach((change, index) => draft.stage(change, operationOf?.(change, index)));
  await draft.settle();
  await recordEntities(draft);
  await recordRows(draft);
}

async function recordRows(draft: Draft): Promise<void> {
  let lines = 0;
  for (const { gained, lost } of await rowChangesOf(draft))
    for (const [kind, entries] of [
      ['revoked', lost],
      ['granted', gained],
    ] as const)
      // What goes with an entity is told by its deletion.
      for (const entry of entries.filter(
        ({ subject, resource }) => !draft.isEnded(subject) && !draft.isEnded(resource),
      ))
        for (const resource of isAlias(entry.resource)
          ? await refsNamed(draft.before, [entry.resource])
          : [entry.resource]) {
          if (++lines > MAX_ROW_ENTRIES)
            throw overLimit(
              `One write can make rows start or stop giving at most ${MAX_ROW_ENTRIES} entries. Nothing was written.`,
            );
          draft.recordEntry(kind, { ...entry, resource });
        }
}

async function recordEntities(draft: Draft): Promise<void> {
  const { before, entities } = draft;
  const changes = new Map(draft.written.map(({ ref, change }) => [ref, change]));
  const olds = await before.resolve(() =>
    [...entities].map(([ref, node]) => {
      const old = draft.makes(ref) ? undefined : before.node(ref);
      const ending = old && !node ? deletionDetails(draft.visibility, old, changes.get(ref)?.before) : {};
      return { old, ending };
    }),
  );
  [...entities].forEach(([ref, node], index) => {
    const { old, ending } = olds[index]!;
    if (!old && node)
      draft.recordEvent('created', ref, [], allParents(node), creationDetails(node, changes.get(ref)?.after));
    if (old && !node) draft.recordEvent('deleted', ref, allParents(old), [], ending);
    if (!old || !node) return;
    const [from, to] = [allParents(old), allParents(node)];
    const onlyLostEnded =
      to.every((parent) => from.includes(parent)) &&
      from.every((parent) => to.includes(parent) || draft.isEnded(parent));
    if (isMoved({ old, node }) && !onlyLostEnded) draft.recordEvent('moved', ref, from, to);
    if (old.role !== node.role)
      draft.recordEvent('roleChanged', ref, [old.role ?? []].flat(), [node.role ?? []].flat());
  });
}

/** For the later calls in the same transaction. */
export function remember({ created, ended }: TransactionMemory, { written }: Draft): void {
  for (const { ref, old, node } of written) {
    if (!old) created.add(ref);
    if (!node) created.delete(ref);
    for (const name of node?.names ?? []) ended.delete(name);
    for (const name of node ? [] : old!.names) ended.add(name);
  }
}
