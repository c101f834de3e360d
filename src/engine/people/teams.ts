import { sourceOf } from '../../core/decision/explain/explanation.js';
import { type EntityNode, linkValues } from '../../core/decision/node.js';
import { ancestry, nodesIn } from '../../core/decision/snapshot.js';
import { badInput, conflict, forbidden, overLimit, quote, TreegateError } from '../../core/errors.js';
import { MAX_PARENTS } from '../../core/limits.js';
import type { EntityType, Link } from '../../core/model/model.js';
import type { Document } from '../../core/values/bson.js';
import { canonicalSubject, refOfStoredId, storedId, typeOfRef } from '../../core/values/refs.js';
import type { Entity } from '../reads/entity.js';
import { ReadableFields } from '../reads/readable-fields.js';
import type { Draft } from '../writes/draft.js';
import { loadDocument } from '../writes/stages/entities.js';
import { requireManager, requireToPlace } from '../writes/guards/rights/authority.js';
import { relationHint } from '../writes/stages/links.js';
import { relink } from '../writes/stages/move.js';
import { describeRow } from './wording.js';
import { refuse } from '../writes/refusal.js';

export interface MembershipInput<R = string> {
  member: R;
  /** Any subject that the member's type links to, such as a team or an organization. */
  team: R;
}

interface Membership {
  readonly member: EntityNode;
  readonly team: string;
  readonly document: Document;
  /** The link that gives the member's parents now. */
  readonly inForce?: Link;
}

/** Adds one id to the link. It is refused where that would end another membership. */
export async function addToTeam(draft: Draft, input: MembershipInput): Promise<Entity> {
  const { model, before, after, visibility } = draft;
  const { member, team, document, inForce } = await load(draft, input);
  const { ref, type } = member;
  await requireToPlace(draft, (await draft.existing([ref]))[0]!, [team]);
  if (member.parents.subject.includes(team)) {
    const row = await rowBehind(draft, member, team);
    throw conflict(`${ref} is already in ${team}${row ? `, by ${row}` : ''}.`);
  }

  const link = linkTo(type, typeOfRef(model, team), inForce);
  const held = linkValues(document, link);
  const unlinkable = (message: string): TreegateError =>
    refuse('CONFLICT', message, { kind: 'teamLink', member: ref, team });
  if (inForce && type.links.indexOf(inForce) < type.links.indexOf(link))
    throw unlinkable(`"${link.field}" counts only while "${inForce.field}" is empty. Move ${ref} instead.`);
  if (held.length > 0 && !link.many)
    throw unlinkable(
      `"${link.field}" holds one ${link.target.name}, and ${ref} has one. Move ${ref} instead.`,
    );
  if (held.length >= MAX_PARENTS) throw overLimit(`An entity can be given at most ${MAX_PARENTS} parents.`);

  const id = storedId(link.target, team);
  await draft.existing([team]);
  const entity = await relink(draft, type, document, { [link.field]: link.many ? [...held, id] : id });
  const [left] = await before.resolve(() => {
    const kept = new Set(ancestry(after, after.node(ref)!, 'subject').flat());
    return nodesIn(before, member.parents.subject)
      .filter((parent) => !kept.has(parent.ref))
      .map((parent) => (visibility.knows(parent.ref) ? parent.ref : 'a hidden entity'));
  });
  if (left)
    throw unlinkable(
      `${ref} cannot simply join ${team}. This would take ${ref} out of ${left}, because "${link.field}" is read in place of "${inForce!.field}". To do that, move ${ref}.`,
    );
  return entity;
}

/** Takes one id out of the link. Whoever leaves their last team stays in its organization. */
export async function removeFromTeam(draft: Draft, input: MembershipInput): Promise<Entity> {
  const { before, visibility } = draft;
  const membership = await load(draft, input);
  const { member, team, document, inForce: link } = membership;
  const { ref } = member;
  if (!member.parents.subject.includes(team) || (await visibility.isHidden(team)))
    throw new TreegateError('NOT_FOUND', `${ref} is not a direct member of ${team}.`);
  await refuseRow(draft, member, team);

  const kept = linkValues(document, link!).filter((id) => refOfStoredId(link!.target, id) !== team);
  const values = {
    [link!.field]: link!.many || kept.length > 0 ? kept : undefined,
    ...(kept.length === 0 && (await fallbackFor(draft, membership))),
  };
  const entity = await relink(draft, member.type, document, values);
  await refuseRow(draft, await before.resolve(() => draft.after.node(ref)!), team);
  return entity;
}

async function load(draft: Draft, input: MembershipInput): Promise<Membership> {
  const { model } = draft;
  const [ref, team] = [canonicalSubject(model, input.member), canonicalSubject(model, input.team)];
  await requireManager(draft, ref);
  const [whole] = await draft.existing([ref]);
  // The refusals below would otherwise tell of memberships that a field rule hides.
  const fields = new ReadableFields(draft.before, draft.writer);
  const [member, hidden] = await draft.before.resolve(
    () =>
      [
        fields.shownNode(whole!),
        whole!.type.linksIn.subject.find(({ field }) => !fields.readsEntity(ref, [field])),
      ] as const,
  );
  if (hidden) throw forbidden(`Changing the teams of ${ref} needs the right to read ${quote(hidden.field)}.`);
  const document = await loadDocument(draft, member.type, ref);
  const inForce = member.type.linksIn.subject.find((link) => linkValues(document, link).length > 0);
  return { member, team, document, inForce };
}

function linkTo(type: EntityType, target: EntityType, inForce?: Link): Link {
  const link =
    inForce?.target === target ? inForce : type.linksIn.subject.find((each) => each.target === target);
  if (link) return link;
  const relation = type.relationsIn.subject.find(({ parent }) => parent.type === target);
  if (!relation)
    throw badInput(`A ${type.name} cannot be a member of a ${target.name}.${relationHint(type)}`);
  throw refuse(
    'BAD_USER_INPUT',
    `These memberships are rows of ${relation.from} (${quote(relation.name)}). Add one in the application.`,
    { kind: 'inApplication' },
  );
}

async function rowBehind({ visibility }: Draft, node: EntityNode, team: string): Promise<string | undefined> {
  const row = node.rowParents?.find(({ hierarchy, parent }) => hierarchy === 'subject' && parent === team);
  return visibility.facts.resolve(
    () => row && describeRow(sourceOf(row.origin, [node.ref, team], visibility.viewpoint())),
  );
}

async function refuseRow(draft: Draft, node: EntityNode, team: string): Promise<void> {
  const row = await rowBehind(draft, node, team);
  if (row)
    throw refuse('CONFLICT', `${node.ref} is in ${team} by ${row}. Remove that in the application.`, {
      kind: 'inApplication',
    });
}

/**
 * With no parent, a member would leave the organization, and its denies and forbids with it. So the
 * next link is set to the team's nearest ancestor of that link's type, unless a later link has a value.
 */
async function fallbackFor(
  { before }: Draft,
  { member, team, document, inForce }: Membership,
): Promise<Document> {
  const links = member.type.linksIn.subject;
  const later = links.slice(links.indexOf(inForce!) + 1);
  if (later.some((link) => linkValues(document, link).length > 0)) return {};
  const above = await before.resolve(() =>
    nodesIn(before, before.subjectChain(team)?.levels.slice(1).flat() ?? []),
  );
  for (const { field, target, many } of later) {
    const parent = above.find(({ type }) => type === target);
    if (parent) return { [field]: many ? [storedId(target, parent.ref)] : storedId(target, parent.ref) };
  }
  return {};
}
