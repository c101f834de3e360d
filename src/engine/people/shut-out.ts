import { PERMISSIONS } from '../../core/collections.js';
import { alwaysCounts, openGridOf } from '../../core/decision/choices/open-grid.js';
import { entriesOf } from '../../core/decision/entry.js';
import { type RowSource, sourceOf } from '../../core/decision/explain/explanation.js';
import { resourceChain } from '../../core/decision/snapshot.js';
import { conflict } from '../../core/errors.js';
import { ALL_PERMISSIONS } from '../../core/model/permissions.js';
import { describeName, isAlias } from '../../core/values/aliases.js';
import { canonicalSubject, EVERYTHING, resourceOrBuiltIn } from '../../core/values/refs.js';
import { type Grant, grantOf } from '../ledger.js';
import { allOrNothing, relationEntries, spelledAs } from '../reads/load/entries.js';
import { forbidsAll } from '../reads/shut-out.js';
import type { Visibility } from '../reads/visibility.js';
import type { Draft } from '../writes/draft.js';
import { grant } from '../writes/stages/grants.js';
import { requireEditor } from '../writes/guards/rights/authority.js';
import { describeRow, tooMany } from './wording.js';
import { refuse } from '../writes/refusal.js';

export interface ShutOutInput<S = string, R = string> {
  subject: S;
  /** `everything` by default. */
  resource?: R | null;
}

/** A forbid of all permissions that reaches a subject. */
export interface ShutOut {
  /** The subject itself, or a group that it is in. */
  subject: string;
  resource: string;
  expiresAt: Date | null;
  /** Set when the application's row gives it. */
  source: RowSource | null;
}

const pairOf = ({ model }: Draft, input: ShutOutInput): { subject: string; resource: string } => ({
  subject: canonicalSubject(model, input.subject),
  resource: resourceOrBuiltIn(model, input.resource ?? EVERYTHING),
});

/** Doing it again gives the grant that stands already, unless there is a new reason to record. */
export async function shutOut(draft: Draft, input: ShutOutInput): Promise<Grant> {
  const { subject, resource } = pairOf(draft, input);
  await requireEditor(draft, subject, resource);
  const pair = await draft.pair(subject, resource);
  const { reason } = draft.stamp;
  const standing = pair
    .live(ALL_PERMISSIONS, 'forbid')
    .find((each) => !each.expiresAt && (!reason || each.reason === reason));
  if (standing && pair.entry(ALL_PERMISSIONS, 'forbid')?.expiresAt === Infinity)
    return grantOf(standing, draft.now);
  return (await grant(draft, { subject, resource, permission: ALL_PERMISSIONS, effect: 'forbid' }))[0]!;
}

/** Revokes every grant behind the forbid, since any one of them would keep it standing. */
export async function letBackIn(draft: Draft, input: ShutOutInput): Promise<Grant[]> {
  const { subject, resource } = pairOf(draft, input);
  await requireEditor(draft, subject, resource);
  const pair = await draft.pair(subject, resource);
  if (!pair.entry(ALL_PERMISSIONS, 'forbid')) {
    const [other] = await shutOutsOf(draft.visibility, subject);
    const problem = `${subject} has no stored forbid of * on ${resource}.`;
    throw refuse('NOT_ACTIVE', other ? `${problem} ${describeShutOut(other)}` : problem, {
      kind: 'notShutOut',
      subject,
      resource,
    });
  }
  return pair.clear(ALL_PERMISSIONS, draft.stamp, 'forbid').map((record) => grantOf(record, draft.now));
}

/** Refuses an heir who is shut out of where one of the things lies, before the write or after it. */
export async function requireNotShutOutOf(draft: Draft, heir: string, things: string[]): Promise<void> {
  const { before, after, now, visibility } = draft;
  const place = await before.resolve(() => {
    const chain = before.subjectChain(heir);
    const forbid = things
      .flatMap((ref) => [before.resourceChain(ref), resourceChain(after, ref)])
      .flatMap((places) => openGridOf(chain, places))
      .find(({ entry, opens }) => forbidsAll(entry) && !opens && entry.expiresAt > now);
    return forbid && visibility.viewpoint().label(forbid.resource);
  });
  if (place) throw conflict(`${heir} is shut out of ${place}, and so cannot take over what it holds.`);
}

export function describeShutOut({ subject, resource, expiresAt, source }: ShutOut): string {
  const fact = `${subject} is shut out of ${resource}${expiresAt ? ` until ${expiresAt.toISOString()}` : ''}`;
  return source ? `${fact} by ${describeRow(source)}. Change that in the application.` : `${fact}.`;
}

/** A user is shown their own, and those on what they manage. A forbid that some request escapes is no shut-out. */
export async function shutOutsOf(visibility: Visibility, subject: string): Promise<ShutOut[]> {
  const { facts, user } = visibility;
  const { model, limits, reader } = facts;
  const chain = await facts.resolve(() => facts.subjectChain(subject));
  // A subject that was deleted is still shut out.
  const names = chain ? [...chain.reach.keys()] : [subject];
  const query = { side: 'subject', names, limit: limits.expansionIds } as const;
  const entries = await allOrNothing([
    reader
      .find(PERMISSIONS, { subjectId: spelledAs(model, names), forbid: { $exists: true } })
      .then((documents) => documents.flatMap((document) => entriesOf(model, document))),
    ...model.entryRelations
      .filter(({ clauses }) => clauses.some(forbidsAll))
      .map((relation) => relationEntries(facts, relation, query)),
  ]);
  if (!entries) throw tooMany(subject, limits);

  const isShown = (resource: string): boolean => {
    if (!user) return true;
    if (isAlias(resource)) return false;
    if (user === subject) return visibility.knows(resource);
    return visibility.manages(resource === EVERYTHING ? subject : resource);
  };
  return facts.resolve(() =>
    entries
      .filter((entry) => forbidsAll(entry) && entry.expiresAt > facts.now() && isShown(entry.resource))
      .filter((entry) => alwaysCounts(entry, chain?.node))
      .map(({ subject: name, resource, expiresAt, origin }) => {
        const ref = chain ? chain.reach.get(name)![0]!.ref : subject;
        return {
          subject: ref,
          resource: describeName(model, resource),
          expiresAt:
            expiresAt === Infinity || (origin && !visibility.fields.readsRow(origin))
              ? null
              : new Date(expiresAt),
          source: origin ? sourceOf(origin, [ref, resource], visibility.viewpoint()) : null,
        };
      }),
  );
}
