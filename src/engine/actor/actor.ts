import type { Document } from 'mongodb';
import type { Explanation } from '../../core/decision/explain/explanation.js';
import { badInput, forbidden } from '../../core/errors.js';
import { compileModel } from '../../core/model/compile.js';
import type {
  ModelDefinition,
  PermissionName,
  ResourceRef,
  SubjectRef,
  TypeName,
} from '../../core/model/definition.js';
import type { Filter } from '../../core/values/bson.js';
import { canonicalSubject } from '../../core/values/refs.js';
import type { Change } from '../changes/change.js';
import { grantsBehind } from '../changes/deciding-grants.js';
import { type EntryPreview, previewExpiry, previewRevoke } from '../changes/entry-preview.js';
import type { GuardedCollection, GuardedMethod } from '../data/collection.js';
import { collectionFor } from '../data/shadow/collection.js';
import type { Engine } from '../engine.js';
import { type Asked, explanationFound, type Found, namesFound, pageFound } from '../events/event.js';
import type { EntityEvent, Grant } from '../ledger.js';
import { type DenyInput, type DenyPreview, previewDeny } from '../people/deny-preview.js';
import type { HandOver, HandOverPreview } from '../people/hand-over.js';
import type { Owned } from '../people/owned.js';
import { type ShutOut, shutOutsOf } from '../people/shut-out.js';
import type { Entity } from '../reads/entity.js';
import type { WhoCanPage } from '../reads/lists/lists.js';
import type { Page, PageInput } from '../reads/lists/page.js';
import type { RelationEntry } from '../reads/relation-entries.js';
import { accessReport, type AccessReportInput, type AccessRow } from '../review/access-report.js';
import { type DiffOptions, ModelDiff } from '../review/model-diff.js';
import type { WhoCanInput } from '../questions.js';
import { refusalOf, UNKNOWN_CALLER } from '../shadow/refused-caller.js';
import type { AccessChanges } from '../writes/stages/change-access.js';
import { parseMove } from '../writes/stages/move.js';
import type { PermissionDocument } from '../writes/permission-document.js';
import type { Preview } from '../writes/write-path.js';
import { Asker, type AskerSetting } from './asker.js';
import type { Caller } from '../request.js';
import * as checks from './checks.js';
import * as entities from './entities.js';
import type * as Input from './inputs.js';
import type { About, PreviewInput, ReadOptions, WriteInput } from './inputs.js';
import * as records from './records.js';
import { changes } from './timeline.js';
import { draftFor, preview, write } from './writes.js';

interface ActorSetting extends AskerSetting {
  readonly onCollection?: (name: string) => void;
}

/** Everything in the GraphQL API, with one caller's rights. Each write is all or nothing, and has a preview. */
export class Actor<M extends ModelDefinition = ModelDefinition> {
  /** None for a caller whom only shadow mode has let this far. */
  private readonly knownAsker?: Asker;

  /** @internal */
  constructor(
    /** @internal */ readonly engine: Engine,
    readonly caller: Caller,
    private readonly setting: ActorSetting = {},
  ) {
    const isUnknown =
      engine.shadowFor(setting.terms) && caller.kind === 'user' && caller.subject === UNKNOWN_CALLER;
    if (!isUnknown) this.knownAsker = new Asker(engine, caller, setting);
  }

  /** @internal */
  get asker(): Asker {
    if (!this.knownAsker) throw refusalOf(this.setting.terms);
    return this.knownAsker;
  }

  /**
   * One of the application's collections, as this subject. Pass the driver's own `Collection` to keep its types.
   *
   * @example
   * await treegate.as('user:ann').collection('boards').find({ archived: false }).toArray();
   */
  collection<Shape extends Document = Document>(name: string): GuardedCollection<Shape>;
  collection<Native extends Record<GuardedMethod, unknown>>(collection: Native): Pick<Native, GuardedMethod>;
  collection(collection: string | object): unknown {
    const user = this.knownAsker ? this.knownAsker.user : UNKNOWN_CALLER;
    if (!user)
      throw badInput(
        `The ${this.caller.kind} is not a subject. Use treegate.as(subject), or the driver's own collection.`,
      );
    const guarded = collectionFor(this.engine, user, collection, { terms: this.setting.terms });
    this.setting.onCollection?.(guarded.collectionName);
    return guarded;
  }

  isAllowed(input: Input.CheckInput<M>): Promise<boolean> {
    return checks.isAllowed(this.asker, input);
  }

  areAllowed(input: Input.ChecksInput<M>): Promise<boolean[]> {
    return checks.areAllowed(this.asker, input);
  }

  allowedPermissions(input: Input.ResourceInput<M>): Promise<PermissionName<M>[]> {
    const read = (): Promise<string[]> => checks.allowedPermissions(this.asker, input);
    return this.asker.reportQuestion(
      { kind: 'read', operation: 'allowedPermissions' },
      input,
      read,
      namesFound,
    );
  }

  explain(input: Input.CheckInput<M>): Promise<Explanation> {
    const read = (): Promise<Explanation> => checks.explain(this.asker, input);
    return this.asker.reportQuestion({ kind: 'read', operation: 'explain' }, input, read, explanationFound);
  }

  /** Who made the entry that decided, and why. A user must hold the entry or manage its resource. */
  async decidingGrants({ decidedBy }: Pick<Explanation, 'decidedBy'>): Promise<Grant[]> {
    this.asker.requireSignedIn();
    return decidedBy ? grantsBehind(await this.asker.visibility({}), decidedBy) : [];
  }

  findAll(input: Input.OwnListInput<M>): Promise<Page<Entity>> {
    const call: Asked = { kind: 'list', operation: 'findAll', permission: 'view' };
    return this.asker.reportQuestion(call, input, () => entities.findAll(this.asker, input), pageFound);
  }

  /** For the operator and services. */
  accessFilter(input: Input.FilterInput<M>): Promise<Filter> {
    const call: Asked = { kind: 'filter', operation: 'accessFilter', permission: 'view' };
    return this.asker.reportQuestion(call, input, () => entities.accessFilter(this.asker, input));
  }

  /** A user is not shown those who are allowed only through `signedIn` or `anyone`, as that is everybody. */
  whoCan(input: ReadOptions<M> & WhoCanInput<M>): Promise<WhoCanPage> {
    const call: Asked = { kind: 'list', operation: 'whoCan', subject: undefined, type: 'user' };
    return this.asker.reportQuestion(call, input, () => entities.whoCan(this.asker, input), pageFound);
  }

  /** Every entity of a type, whoever may see it. For the operator and services. */
  entities(input: Input.EntitiesInput<M>): Promise<Page<Entity>> {
    return this.read('entities', input, entities.entities, pageFound);
  }

  /** Null when the entity is missing, or hidden from the caller. */
  entity(input: Input.EntityInput<M>): Promise<Entity | null> {
    return this.read('entity', input, entities.entity, (entity) => ({ count: entity ? 1 : 0 }));
  }

  /**
   * Whether `entity` would give it, without an event.
   * @internal
   */
  async isShown(id: string): Promise<boolean> {
    return (await entities.entity(this.asker, { id })) !== null;
  }

  placement(input: Input.PlacementInput<M>): Promise<entities.Placement> {
    return entities.placement(this.asker, input);
  }

  /** The rows behind those of the entity's parents that relations give. An anonymous caller is shown none. */
  parentSources(input: Input.PlacementInput<M>): Promise<entities.ParentSource[]> {
    return entities.parentSources(this.asker, input);
  }

  /** What the subject owns directly. A user asks about themselves or a subject that they manage. */
  owned(input: Input.SubjectInput<M> & PageInput): Promise<Page<Owned>> {
    return this.read('owned', input, entities.owned, pageFound);
  }

  /** Where the subject is shut out, itself or through a group. A user is shown their own, and those on what they manage. */
  shutOuts(input: Input.SubjectInput<M>): Promise<ShutOut[]> {
    return this.read('shutOuts', input, async (asker) => {
      asker.requireSignedIn();
      const subject = canonicalSubject(this.engine.model, input.subject);
      return shutOutsOf(await asker.visibility(input), subject);
    });
  }

  /** The ledger, newest first. A user reads their own grants, or all those on a resource that they manage. */
  grants(input: Input.GrantsInput<M> = {}): Promise<Page<Grant>> {
    return this.read('grants', input, records.grants, pageFound);
  }

  permissionDocuments(input: Input.EntriesInput<M> = {}): Promise<Page<PermissionDocument>> {
    return this.read('permissionDocuments', input, records.permissionDocuments, pageFound);
  }

  /** The entries that relations give. They are read-only here, and the same callers may read them. */
  relationEntries(input: Input.EntriesInput<M>): Promise<Page<RelationEntry>> {
    return this.read('relationEntries', input, records.relationEntries, pageFound);
  }

  /** Creations, moves, deletions and role changes, newest first. A user must manage the entity. */
  events(input: Input.EventsInput<M> = {}): Promise<Page<EntityEvent>> {
    return this.read('events', input, records.events, pageFound);
  }

  /** One timeline, newest first. A user reads their own grants, and the changes to what they manage. */
  changes(input: Input.ChangesInput<M> = {}): Promise<Page<Change>> {
    return this.read('changes', input, changes, pageFound);
  }

  /**
   * Who can do what, and why, in batches. It hides nothing, so it is for the operator and services.
   *
   * @example
   * for await (const rows of await operator.accessReport({ resource: 'team:finance' })) console.table(rows);
   */
  accessReport(
    input: AccessReportInput<SubjectRef<M>, ResourceRef<M>, TypeName<M>, PermissionName<M>> = {},
  ): Promise<AsyncIterable<AccessRow[]>> {
    return this.read('accessReport', input, async (asker) => {
      asker.refuseUsers('An access report');
      asker.refuseNarrowing(input, 'An access report');
      return accessReport(this.engine, input);
    });
  }

  /** Who would gain and lose what under another model. For the operator, as a model can read any collection. */
  async modelDiff({ model, ...options }: DiffOptions & { model: ModelDefinition }): Promise<ModelDiff> {
    return this.read('modelDiff', options, async (asker) => {
      asker.requireSignedIn();
      if (this.caller.kind !== 'operator') throw forbidden('Comparing models is for the operator.');
      return ModelDiff.open(this.engine, compileModel(model), options);
    });
  }

  /** One grant, or with `withStronger` one for each permission denied. */
  grant(input: WriteInput<'grant', M>): Promise<Grant[]> {
    return write(this.asker, 'grant', input);
  }

  async previewGrant(input: PreviewInput<'grant', M>): Promise<Preview> {
    return (await preview(this.asker, 'grant', input)).preview;
  }

  /** The allows that win over a deny, whether or not it has been written. A user must manage the resource. */
  async previewDeny(
    input: ReadOptions<M> & DenyInput<SubjectRef<M>, ResourceRef<M>, PermissionName<M>>,
  ): Promise<DenyPreview> {
    return previewDeny(await draftFor(this.asker, input), input);
  }

  revoke(input: WriteInput<'revoke', M>): Promise<Grant> {
    return write(this.asker, 'revoke', input);
  }

  /** Revokes every grant behind an entry. */
  revokeEntry(input: WriteInput<'revokeEntry', M>): Promise<Grant[]> {
    return write(this.asker, 'revokeEntry', input);
  }

  /** What `revoke` or `revokeEntry` would do. */
  async previewRevoke(input: Input.EntryPreviewInput<M>): Promise<EntryPreview> {
    return previewRevoke(await draftFor(this.asker, input), input);
  }

  /** Revokes the grant and makes it again with another end, in one write. Returns the new grant. */
  setExpiry(input: WriteInput<'setExpiry', M>): Promise<Grant> {
    return write(this.asker, 'setExpiry', input);
  }

  /** Replaces every grant behind an entry by one with this expiry. */
  setEntryExpiry(input: WriteInput<'setEntryExpiry', M>): Promise<Grant> {
    return write(this.asker, 'setEntryExpiry', input);
  }

  /** What `setExpiry` or `setEntryExpiry` would do. Access that would last longer counts as gained. */
  async previewExpiry(input: Input.EntryPreviewInput<M> & { expiresAt: Date | null }): Promise<EntryPreview> {
    return previewExpiry(await draftFor(this.asker, input), input);
  }

  /** Up to 1,000 revocations and grants, all or none. The revocations come first. */
  changeAccess(input: WriteInput<'changeAccess', M>): Promise<AccessChanges> {
    return write(this.asker, 'changeAccess', input);
  }

  async previewChangeAccess(input: PreviewInput<'changeAccess', M>): Promise<Preview> {
    return (await preview(this.asker, 'changeAccess', input)).preview;
  }

  setPermissions(input: WriteInput<'setPermissions', M>): Promise<PermissionDocument> {
    return write(this.asker, 'setPermissions', input);
  }

  async previewSetPermissions(input: PreviewInput<'setPermissions', M>): Promise<Preview> {
    return (await preview(this.asker, 'setPermissions', input)).preview;
  }

  createEntity(input: WriteInput<'createEntity', M>): Promise<Entity> {
    return write(this.asker, 'createEntity', input);
  }

  async previewCreateEntity(input: PreviewInput<'createEntity', M>): Promise<Preview> {
    return (await preview(this.asker, 'createEntity', input)).preview;
  }

  /** Sets the link to the new parents' type, and clears the links before it. */
  move(input: WriteInput<'move', M>): Promise<Entity> {
    return write(this.asker, 'move', input);
  }

  /** Here and in the previews of memberships and hand-overs, the operator and services may name the `subject` who would write. */
  async previewMove(input: PreviewInput<'move', M> & About<M>): Promise<Preview> {
    // Malformed input throws, and does not become the preview's outcome.
    parseMove(this.engine.model, input);
    return (await preview(this.asker, 'move', input, input.subject)).preview;
  }

  deleteEntity(input: WriteInput<'deleteEntity', M>): Promise<boolean> {
    return write(this.asker, 'deleteEntity', input);
  }

  async previewDeleteEntity(input: PreviewInput<'deleteEntity', M>): Promise<Preview> {
    return (await preview(this.asker, 'deleteEntity', input)).preview;
  }

  /** For the operator. `null` goes back to the type's default role. */
  setRole(input: WriteInput<'setRole', M>): Promise<Entity> {
    return write(this.asker, 'setRole', input);
  }

  async previewSetRole(input: PreviewInput<'setRole', M>): Promise<Preview> {
    return (await preview(this.asker, 'setRole', input)).preview;
  }

  /** Forbids every permission, on `everything` unless a resource is named. */
  shutOut(input: WriteInput<'shutOut', M>): Promise<Grant> {
    return write(this.asker, 'shutOut', input);
  }

  async previewShutOut(input: PreviewInput<'shutOut', M>): Promise<Preview> {
    return (await preview(this.asker, 'shutOut', input)).preview;
  }

  /** Undoes `shutOut`, and gives the grants that it revoked. */
  letBackIn(input: WriteInput<'letBackIn', M>): Promise<Grant[]> {
    return write(this.asker, 'letBackIn', input);
  }

  async previewLetBackIn(input: PreviewInput<'letBackIn', M>): Promise<Preview> {
    return (await preview(this.asker, 'letBackIn', input)).preview;
  }

  addToTeam(input: WriteInput<'addToTeam', M>): Promise<Entity> {
    return write(this.asker, 'addToTeam', input);
  }

  async previewAddToTeam(input: PreviewInput<'addToTeam', M> & About<M>): Promise<Preview> {
    return (await preview(this.asker, 'addToTeam', input, input.subject)).preview;
  }

  removeFromTeam(input: WriteInput<'removeFromTeam', M>): Promise<Entity> {
    return write(this.asker, 'removeFromTeam', input);
  }

  async previewRemoveFromTeam(input: PreviewInput<'removeFromTeam', M> & About<M>): Promise<Preview> {
    return (await preview(this.asker, 'removeFromTeam', input, input.subject)).preview;
  }

  /** Gives what one subject owns to another. Call it again while the result has `hasMore`. */
  handOver(input: WriteInput<'handOver', M>): Promise<HandOver> {
    return write(this.asker, 'handOver', input);
  }

  async previewHandOver(input: PreviewInput<'handOver', M> & About<M>): Promise<HandOverPreview> {
    const { preview: found, result } = await preview(this.asker, 'handOver', input, input.subject);
    const { handed = [], hasMore = false } = result ?? {};
    return { ...found, complete: found.complete && !hasMore, handed, hasMore };
  }

  private read<Given, Result>(
    operation: string,
    input: Given,
    run: (asker: Asker, input: Given) => Promise<Result>,
    found?: (result: NoInfer<Result>) => Found,
  ): Promise<Result> {
    return this.asker.reportCall({ kind: 'read', operation }, input, () => run(this.asker, input), found);
  }
}
