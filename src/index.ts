export { defineModel } from './core/model/define-model.js';
export { TreegateError } from './core/errors.js';
export { createTreegate } from './engine/treegate.js';
export { loadModel } from './files/model-file.js';
export { actorOf } from './guard/actor-of.js';
export { checkResolvers } from './guard/checks/resolvers.js';
export { checkTypeDefs } from './guard/checks/type-defs.js';
export { withChecks } from './guard/checks/with-checks.js';
export { guardContext } from './guard/context.js';
export { directiveTypeDefs } from './guard/plan/schema/directives.js';
export { guardSchema } from './guard/guard-schema.js';
export { visibleFilter } from './guard/visible-filter.js';

export type { ErrorCode } from './core/errors.js';
export type { Explanation } from './core/decision/explain/explanation.js';
export type { Filter } from './core/values/bson.js';
export type { Refusal } from './core/refusal.js';
export type { AccessChange } from './core/decision/access-change.js';
export type { Limits } from './core/limits.js';
export type {
  Context,
  ModelDefinition,
  PermissionName,
  Ref,
  ResourceRef,
  SubjectRef,
  TypeName,
} from './core/model/definition.js';
export type { Actor } from './engine/actor/actor.js';
export type { CallerOptions, QuestionOptions } from './engine/caller-terms.js';
export type { Caller } from './engine/request.js';
export type { ParentSource, Placement } from './engine/actor/entities.js';
export type * from './engine/actor/inputs.js';
export type { Authorized } from './engine/authorized.js';
export type { Consistency } from './engine/request.js';
export type { Action as ChangeAction } from './engine/changes/action.js';
export type { Change } from './engine/changes/change.js';
export type { EntryPreview } from './engine/changes/entry-preview.js';
export type { GuardedCollection } from './engine/data/collection.js';
export type { Decision, DecisionEvent } from './engine/events/event.js';
export type { DeletedEntity, EntityEvent, Grant, GrantStatus } from './engine/ledger.js';
export type { DenyInput, DenyPreview } from './engine/people/deny-preview.js';
export type { HandOver, HandOverPreview } from './engine/people/hand-over.js';
export type { Owned } from './engine/people/owned.js';
export type { ShutOut } from './engine/people/shut-out.js';
export type { Descriptions } from './engine/reads/described/description.js';
export type { Entity } from './engine/reads/entity.js';
export type { CarryOver } from './engine/renames/carry-over.js';
export type { WhoCanPage } from './engine/reads/lists/lists.js';
export type { Page, PageInput } from './engine/reads/lists/page.js';
export type { RelationEntry } from './engine/reads/relation-entries.js';
export type { Progress } from './core/progress.js';
export type { AccessReportInput, AccessRow } from './engine/review/access-report.js';
export type { DiffOptions, ModelDiff } from './engine/review/model-diff.js';
export type { Check, FindAllInput, WhoCanInput } from './engine/questions.js';
export type { Scope } from './engine/scope.js';
export type { ShadowOptions } from './engine/shadow/options.js';
export type { ShadowLine, ShadowQuestion, ShadowReport } from './engine/shadow/report.js';
export type { Treegate, TreegateOptions } from './engine/treegate.js';
export type { AccessChanges } from './engine/writes/stages/change-access.js';
export type { PermissionDocument } from './engine/writes/permission-document.js';
export type { Preview, Preview as MovePreview } from './engine/writes/write-path.js';
export type { GuardContext, Viewer } from './guard/context.js';
export type { ChooseTreegate, GuardOptions } from './guard/guard-schema.js';
