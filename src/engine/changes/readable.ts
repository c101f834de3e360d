import { HIERARCHIES } from '../../core/model/definition.js';
import { parseAlias } from '../../core/values/aliases.js';
import { refOfSpelling, typeOfRef } from '../../core/values/refs.js';
import { isShutOut } from '../reads/shut-out.js';
import type { Visibility } from '../reads/visibility.js';
import { type Change, type Line, momentOf, partsOfId, placeOf } from './change.js';
import type { Past } from './past.js';
import { entryOfRowChange, isRecordedAlias, recordedName } from './row-change.js';

/** What rows may call an entity, as far as the caller may know. It is for use inside `facts.resolve`. */
export function recordedNamesOf(visibility: Visibility, ref: string): string[] {
  const { facts, fields } = visibility;
  const { model } = facts;
  const hasAliases = model.types.get(ref.split(':')[0]!)?.aliasFields.length;
  const node = hasAliases && visibility.knows(ref) ? facts.node(ref) : undefined;
  const aliases = (node?.names.slice(1) ?? []).filter((name) =>
    fields.readsEntity(ref, [parseAlias(node!.type, name)!.by]),
  );
  return [ref, ...aliases.map((name) => recordedName(model, name))];
}

/** What the list is filtered by. */
interface Matched {
  parties: readonly string[];
  author: boolean;
}

/**
 * The changes that `grants`, `relationEntries` and `events` would show this user, and those to deleted
 * entities that they made or would manage. For use inside `facts.resolve`.
 */
export function readableChanges(
  visibility: Visibility,
  past: Past,
  matched: Matched,
  lines: readonly Line[],
): Change[] {
  const { model } = visibility.facts;
  const inModel = (ref: string): boolean => refOfSpelling(model, ref) !== undefined;
  return lines.flatMap((line) => {
    const { change, row } = line;
    const subject = row?.subjectId ?? change.grant?.subject ?? visibility.user!;
    if (!inModel(row?.resourceId ?? placeOf(change)) || !(isRecordedAlias(subject) || inModel(subject)))
      return [];
    const right = readsLiving(visibility, past, line) ? 'whole' : rightToDeleted(visibility, past, line);
    if (!right || !readsFieldsBehind(visibility, matched, line)) return [];
    return shown(visibility, right === 'own' ? { ...line, change: ownPartOf(change) } : line);
  });
}

function readsLiving(visibility: Visibility, { lives }: Past, { change, row }: Line): boolean {
  const user = visibility.user!;
  const [resource, { record }] = [placeOf(change), partsOfId(change.id)];
  const subject =
    row && recordedNamesOf(visibility, user).includes(row.subjectId) ? user : change.grant?.subject;
  if (!(subject ? visibility.readsGrant({ subject, resource }) : visibility.manages(resource))) return false;
  // Whoever reuses an id must not read its earlier life.
  return (
    change.grant?.status === 'active' ||
    (lives.isInLife(resource, record) && (visibility.manages(resource) || lives.isInLife(user, record)))
  );
}

/** A user reads all the changes to a deleted entity that they would manage, and otherwise their own. */
function rightToDeleted(
  visibility: Visibility,
  past: Past,
  { change, row }: Line,
): 'whole' | 'own' | undefined {
  const { facts, user } = visibility;
  const { id, kind, at, by, grant } = change;
  const [place, { record }] = [placeOf(change), partsOfId(id)];
  if (!past.isEntity(place)) return undefined;
  const end = past.lives.endOf(place, momentOf(change));
  if ((!end && facts.node(place)) || past.isMisjudged(place)) return undefined;
  // Deleting it shows its manager no more than `readsLiving` did.
  const wasRead =
    end && (past.lives.isInLife(place, record, end) || grant?.revokedAt?.getTime() === end.at.getTime());
  if (wasRead && past.wouldAllow(facts.model.rules.manage, end)) return 'whole';
  if (!past.isOwn({ by, at, _id: record }) || isShutOut(facts, user!)) return undefined;

  // A write also changes what its author never named, and may not have seen.
  const deletedIt = end?.kind === 'deleted' && past.isOwn(end);
  const { relationsIn } = typeOfRef(facts.model, place);
  const wasSeen = row
    ? deletedIt && !row.lookedUp
    : kind === 'revoked'
      ? !past.lives.wentWithEntity(grant!)
      : kind !== 'moved' ||
        deletedIt ||
        HIERARCHIES.every((hierarchy) => relationsIn[hierarchy].length === 0);
  return wasSeen ? 'own' : undefined;
}

/** Who revoked a user's grant, and why, may have come after they stopped managing its resource. */
function ownPartOf(change: Change): Change {
  const { kind, grant, by } = change;
  if (kind !== 'granted' || !grant || grant.revokedBy === by) return change;
  const unsaid = { revokedBy: null, revokeActor: undefined, revokeReason: null, revokeCause: undefined };
  return { ...change, grant: { ...grant, ...unsaid } };
}

function readsFieldsBehind(
  { fields }: Visibility,
  { parties, author }: Matched,
  { change, row }: Line,
): boolean {
  if (row) {
    const { lookedUp } = row;
    return (
      fields.readsDocument(row.collection, row.row, row.paths) &&
      (!lookedUp || fields.readsDocument(lookedUp.collection, lookedUp.id, lookedUp.paths))
    );
  }
  const { entity } = change;
  // A match on a parent, or on a creator, would give away the field that names it.
  return (
    !entity ||
    ((!author || fields.readsAuthor(change)) &&
      parties.every((party) => party === entity || fields.readsPastParent(entity, party)))
  );
}

function shown(visibility: Visibility, { change, row }: Line): Change {
  if (!row) return change;
  const ends = [row.subjectId, row.resourceId];
  const withRow = !isRecordedAlias(row.subjectId) && visibility.showsRow(row.collection, row.row, ends);
  return { ...change, entry: entryOfRowChange(row, { withValues: false, withRow }) };
}
