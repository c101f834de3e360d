import { badInput, forbidden, quote } from '../../core/errors.js';
import { canonicalSubject } from '../../core/values/refs.js';
import { revokeEntry, setEntryExpiry } from '../writes/stages/entries.js';
import { authorOf } from '../engine.js';
import { handOver } from '../people/hand-over.js';
import { letBackIn, shutOut } from '../people/shut-out.js';
import { addToTeam, removeFromTeam } from '../people/teams.js';
import { changeAccess } from '../writes/stages/change-access.js';
import { Draft } from '../writes/draft.js';
import { createEntity, deleteEntity, setRole } from '../writes/stages/entities.js';
import { grant, type GrantInput, revoke, setExpiry } from '../writes/stages/grants.js';
import { move } from '../writes/stages/move.js';
import { receiptFor } from '../writes/receipt.js';
import { setPermissions } from '../writes/stages/set-permissions.js';
import { preview as previewOf, type Preview, type Stage } from '../writes/write-path.js';
import type { Asker } from './asker.js';
import type { PreviewInput, PreviewOptions, WriteInput, WriteName, WriteTerms } from './inputs.js';

/**
 * Every write. A new one also needs its input in `WriteTerms`, a method and a preview method on `Actor`,
 * and its rows in the tables of api/writes.
 */
const STAGES = {
  grant,
  revoke,
  revokeEntry,
  setExpiry,
  setEntryExpiry,
  changeAccess,
  setPermissions,
  createEntity,
  move,
  deleteEntity,
  setRole,
  shutOut,
  letBackIn,
  handOver,
  addToTeam,
  removeFromTeam,
};

type Result<Name extends WriteName> = Awaited<ReturnType<(typeof STAGES)[Name]>>;
type Stages = {
  [Name in WriteName]: (
    draft: Draft,
    terms: WriteTerms[Name],
    signInFields: Asker['engine']['signInFields'],
  ) => Promise<Result<Name>>;
};

const always = (): boolean => true;
const refuses = (input?: Pick<GrantInput, 'effect'>): boolean =>
  input?.effect === 'deny' || input?.effect === 'forbid';

/** A write that takes access away does not wait for its caller's earlier, slow ones. */
const TAKES_ACCESS: { [Name in WriteName]?: (terms: WriteTerms[Name]) => boolean } = {
  grant: refuses,
  revoke: always,
  revokeEntry: always,
  setExpiry: ({ expiresAt }) => !!expiresAt,
  setEntryExpiry: ({ expiresAt }) => !!expiresAt,
  changeAccess: ({ grants = [] }) => Array.isArray(grants) && grants.every(refuses),
  setPermissions: ({ access }) => Object.values(access ?? {}).every((value) => value === false),
  deleteEntity: always,
  shutOut: always,
  removeFromTeam: always,
};

const lengthOf = (list: unknown): number => (Array.isArray(list) ? list.length : 0);

/** Large writes take turns to be judged. */
const SIZES: { [Name in WriteName]?: (terms: WriteTerms[Name]) => number } = {
  changeAccess: ({ grants, revocations }) => lengthOf(grants) + lengthOf(revocations),
};

function stageOf<Name extends WriteName>(
  { engine }: Asker,
  name: Name,
  terms: WriteTerms[Name],
): Stage<Result<Name>> {
  if (typeof terms !== 'object' || terms === null)
    throw badInput(`${name} takes an object, not ${quote(terms)}.`);
  const stages: Stages = STAGES;
  return (draft) => stages[name](draft, terms, engine.signInFields);
}

export async function write<Name extends WriteName>(
  asker: Asker,
  name: Name,
  input: WriteInput<Name>,
): Promise<Result<Name>> {
  const { engine } = asker;
  return asker.reportCall({ kind: 'write', operation: name }, input, async (): Promise<Result<Name>> => {
    const request = asker.request('STRICT', input ?? {});
    asker.requireSignedIn();
    if (asker.caller.kind === 'service') throw forbidden('The service key cannot write.');
    asker.refuseNarrowing(input ?? {}, 'A write');
    const stage = stageOf(asker, name, input);
    const { reason, acceptLoss, previewId } = input;
    const [receipt, revokes, size] = [
      receiptFor(authorOf(request), name, input, request),
      TAKES_ACCESS[name]?.(input),
      SIZES[name]?.(input),
    ];
    return engine.submit(request, stage, { reason, acceptLoss, previewId, receipt, revokes, size });
  });
}

/** The operator and services may name the `subject` who would make the write. */
export async function preview<Name extends WriteName>(
  asker: Asker,
  name: Name,
  input: PreviewInput<Name>,
  subject?: string | null,
): Promise<{ preview: Preview; result?: Result<Name> }> {
  const stage = stageOf(asker, name, input);
  return previewOf(await draftFor(asker, input, subject), stage);
}

/** A draft for a preview, which is never committed. With `subject`, it is bound by that user's rights. */
export async function draftFor(
  asker: Asker,
  options: PreviewOptions,
  subject?: string | null,
): Promise<Draft> {
  asker.requireSignedIn();
  const { engine, user, caller } = asker;
  const writer = user || subject ? canonicalSubject(engine.model, asker.subjectOf({ subject })) : undefined;
  if (!writer) asker.refuseNarrowing(options, 'A write');
  const stamp = { by: writer ?? caller.kind, at: new Date(engine.now()), reason: null };
  return new Draft(await asker.scope(options).facts(), stamp, writer, options.acceptLoss === true);
}
