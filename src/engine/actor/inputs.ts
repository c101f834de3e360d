// What an actor's methods take. With a model's type as `M`, names are checked against that model.
import type {
  ModelDefinition as Def,
  PermissionName,
  Ref,
  ResourceRef,
  SubjectRef,
  TypeName,
} from '../../core/model/definition.js';
import type { QuestionOptions } from '../caller-terms.js';
import type { Consistency } from '../request.js';
import type { ChangeKind } from '../changes/change.js';
import type { Target } from '../changes/entry-preview.js';
import type { EntryInput } from '../writes/stages/entries.js';
import type { GrantStatus } from '../ledger.js';
import type { HandOverInput } from '../people/hand-over.js';
import type { ShutOutInput } from '../people/shut-out.js';
import type { MembershipInput } from '../people/teams.js';
import type { Descriptions, SubjectData } from '../reads/described/description.js';
import type { ListInput } from '../reads/lists/lists.js';
import type { PageInput } from '../reads/lists/page.js';
import type { FindAllInput } from '../questions.js';
import type { ChangeAccessInput } from '../writes/stages/change-access.js';
import type { CreateInput } from '../writes/stages/entities.js';
import type { GrantInput } from '../writes/stages/grants.js';
import type { MoveInput } from '../writes/stages/move.js';
import type { SetPermissionsInput } from '../writes/stages/set-permissions.js';

export interface ReadOptions<M extends Def = Def> extends QuestionOptions<M> {
  consistency?: Consistency | null;
}

export interface About<M extends Def = Def> extends ReadOptions<M> {
  /** The caller, by default. */
  subject?: SubjectRef<M> | null;
}

export type ResourceInput<M extends Def = Def> = About<M> & Descriptions & { resource: ResourceRef<M> };
export type CheckInput<M extends Def = Def> = ResourceInput<M> & { permission: PermissionName<M> };
export type ChecksInput<M extends Def = Def> = ReadOptions<M> & {
  checks: readonly Omit<CheckInput<M>, keyof ReadOptions>[];
};
export type OwnListInput<M extends Def = Def> = About<M> & Omit<FindAllInput<M>, 'subject'>;
export type FilterInput<M extends Def = Def> = About<M> &
  SubjectData & {
    type: TypeName<M>;
    permission?: PermissionName<M>;
  };
export type EntitiesInput<M extends Def = Def> = ReadOptions<M> & ListInput<Ref<M>> & { type: TypeName<M> };
export type EntityInput<M extends Def = Def> = ReadOptions<M> & { id: Ref<M> };
/** With `subject`, what `fieldRules` keep from that subject is left out. */
export type PlacementInput<M extends Def = Def> = About<M> & { id: Ref<M> };
export type SubjectInput<M extends Def = Def> = ReadOptions<M> & { subject: Ref<M> };
export type RecordsInput<M extends Def = Def> = About<M> & PageInput & { resource?: ResourceRef<M> | null };
export type GrantsInput<M extends Def = Def> = RecordsInput<M> & { status?: GrantStatus | null };
export type EntriesInput<M extends Def = Def> = RecordsInput<M> & { inherited?: boolean };
export type EventsInput<M extends Def = Def> = ReadOptions<M> & PageInput & { entity?: Ref<M> | null };

export type ChangesInput<M extends Def = Def> = ReadOptions<M> &
  PageInput & {
    /** At or after this time. */
    since?: Date | null;
    /** Before this time. */
    until?: Date | null;
    /** The author: a subject, or `operator`, `import` or `external`. */
    by?: string | null;
    /** Grants to it, changes to it, and what joined or left it. */
    subject?: SubjectRef<M> | null;
    /** Leaves out the changes beneath `resource`. */
    exact?: boolean | null;
    /** Grants on it, changes to it, what came into it or left it, and the same of all beneath it. */
    resource?: ResourceRef<M> | null;
    kinds?: readonly ChangeKind[] | null;
  };

type EntryOf<M extends Def> = EntryInput<SubjectRef<M>, ResourceRef<M>, PermissionName<M> | '*'>;

/** What each write is to do. */
export interface WriteTerms<M extends Def = Def> {
  grant: GrantInput<SubjectRef<M>, ResourceRef<M>, PermissionName<M> | '*'>;
  revoke: { id: string };
  revokeEntry: { entry: EntryOf<M> };
  setExpiry: { id: string; expiresAt: Date | null };
  setEntryExpiry: { entry: EntryOf<M>; expiresAt: Date | null };
  changeAccess: ChangeAccessInput<SubjectRef<M>, ResourceRef<M>, PermissionName<M> | '*'>;
  setPermissions: SetPermissionsInput<SubjectRef<M>, ResourceRef<M>, PermissionName<M>>;
  createEntity: CreateInput<Ref<M>>;
  move: MoveInput<Ref<M>>;
  deleteEntity: { id: Ref<M> };
  setRole: { subject: Ref<M>; role: string | null };
  shutOut: ShutOutInput<Ref<M>, ResourceRef<M>>;
  letBackIn: ShutOutInput<Ref<M>, ResourceRef<M>>;
  handOver: HandOverInput<Ref<M>>;
  addToTeam: MembershipInput<Ref<M>>;
  removeFromTeam: MembershipInput<Ref<M>>;
}

export type WriteName = keyof WriteTerms;

export interface PreviewOptions<M extends Def = Def> extends ReadOptions<M> {
  /** Lets a user make a write that costs them access of their own. Otherwise it is refused with ACCESS_LOSS. */
  acceptLoss?: boolean | null;
}

export interface WriteOptions<M extends Def = Def> extends Omit<PreviewOptions<M>, 'consistency'> {
  /** Why, for the ledger. */
  reason?: string | null;
  /** Makes a retry safe: the same write with the same key is applied once, and gives the first result. */
  idempotencyKey?: string | null;
  /** From the write's preview. The write is refused with CONFLICT if what it would do has changed since. */
  previewId?: string | null;
}

export type WriteInput<Name extends WriteName, M extends Def = Def> = WriteTerms<M>[Name] & WriteOptions<M>;
export type PreviewInput<Name extends WriteName, M extends Def = Def> = WriteTerms<M>[Name] &
  PreviewOptions<M>;
export type EntryPreviewInput<M extends Def = Def> = Target<EntryOf<M>> & PreviewOptions<M>;
