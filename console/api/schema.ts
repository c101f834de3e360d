// Generated from schema/treegate.graphql by: npx vitest run test/console/api-types.test.js --update

export type Maybe<T> = T | null;
export type InputMaybe<T> = Maybe<T>;
/** All built-in and custom scalars, mapped to their actual values */
export interface Scalars {
  ID: { input: string; output: string };
  String: { input: string; output: string };
  Boolean: { input: boolean; output: boolean };
  Int: { input: number; output: number };
  Float: { input: number; output: number };
  DateTime: { input: string; output: string };
  JSON: { input: Record<string, unknown>; output: Record<string, unknown> };
}

export interface Query {
  changes: ChangeConnection;
  isAllowed: Scalars['Boolean']['output'];
  areAllowed: Array<Scalars['Boolean']['output']>;
  allowedPermissions: Array<Scalars['String']['output']>;
  explain: Explanation;
  findAll: EntityConnection;
  accessFilter: Scalars['JSON']['output'];
  whoCan: EntityConnection;
  entities: EntityConnection;
  entity: Maybe<Entity>;
  grants: GrantConnection;
  permissionDocuments: PermissionDocumentConnection;
  relationEntries: RelationEntryConnection;
  events: EntityEventConnection;
  me: Caller;
  model: Model;
  shutOuts: Array<ShutOut>;
  owned: OwnedConnection;
  previewDeny: DenyPreview;
  accessReport: AccessReport;
  modelDiff: ModelDiff;
  previewGrant: MovePreview;
  previewRevoke: EntryPreview;
  previewExpiry: EntryPreview;
  previewChangeAccess: MovePreview;
  previewSetPermissions: MovePreview;
  previewCreateEntity: MovePreview;
  previewMove: MovePreview;
  previewDeleteEntity: MovePreview;
  previewSetRole: MovePreview;
  previewShutOut: MovePreview;
  previewLetBackIn: MovePreview;
  previewHandOver: HandOverPreview;
  previewAddToTeam: MovePreview;
  previewRemoveFromTeam: MovePreview;
}

export interface QueryChangesArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
  since: InputMaybe<Scalars['DateTime']['input']>;
  until: InputMaybe<Scalars['DateTime']['input']>;
  by: InputMaybe<Scalars['String']['input']>;
  subject: InputMaybe<Scalars['ID']['input']>;
  resource: InputMaybe<Scalars['ID']['input']>;
  exact: InputMaybe<Scalars['Boolean']['input']>;
  kinds: InputMaybe<Array<ChangeKind>>;
}

export interface QueryIsAllowedArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  resource: Scalars['ID']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  subjectData: InputMaybe<Scalars['JSON']['input']>;
  resourceData: InputMaybe<Scalars['JSON']['input']>;
  permission: Scalars['String']['input'];
}

export interface QueryAreAllowedArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  checks: Array<CheckInput>;
}

export interface QueryAllowedPermissionsArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  resource: Scalars['ID']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  subjectData: InputMaybe<Scalars['JSON']['input']>;
  resourceData: InputMaybe<Scalars['JSON']['input']>;
}

export interface QueryExplainArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  resource: Scalars['ID']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  subjectData: InputMaybe<Scalars['JSON']['input']>;
  resourceData: InputMaybe<Scalars['JSON']['input']>;
  permission: Scalars['String']['input'];
}

export interface QueryFindAllArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
  type: Scalars['String']['input'];
  where: InputMaybe<Scalars['JSON']['input']>;
  orderBy: InputMaybe<OrderInput>;
  search: InputMaybe<Scalars['String']['input']>;
  parent: InputMaybe<Scalars['ID']['input']>;
  hierarchy?: Hierarchy;
  permission?: Scalars['String']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  subjectData: InputMaybe<Scalars['JSON']['input']>;
}

export interface QueryAccessFilterArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  type: Scalars['String']['input'];
  permission?: Scalars['String']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  subjectData: InputMaybe<Scalars['JSON']['input']>;
}

export interface QueryWhoCanArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
  permission: Scalars['String']['input'];
  resource: Scalars['ID']['input'];
  type?: Scalars['String']['input'];
  resourceData: InputMaybe<Scalars['JSON']['input']>;
}

export interface QueryEntitiesArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
  type: Scalars['String']['input'];
  where: InputMaybe<Scalars['JSON']['input']>;
  orderBy: InputMaybe<OrderInput>;
  search: InputMaybe<Scalars['String']['input']>;
  parent: InputMaybe<Scalars['ID']['input']>;
  hierarchy?: Hierarchy;
}

export interface QueryEntityArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  id: Scalars['ID']['input'];
}

export interface QueryGrantsArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
  subject: InputMaybe<Scalars['ID']['input']>;
  resource: InputMaybe<Scalars['ID']['input']>;
  status: InputMaybe<GrantStatus>;
}

export interface QueryPermissionDocumentsArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
  subject: InputMaybe<Scalars['ID']['input']>;
  resource: InputMaybe<Scalars['ID']['input']>;
  inherited?: Scalars['Boolean']['input'];
}

export interface QueryRelationEntriesArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
  subject: InputMaybe<Scalars['ID']['input']>;
  resource: InputMaybe<Scalars['ID']['input']>;
  inherited?: Scalars['Boolean']['input'];
}

export interface QueryEventsArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
  entity: InputMaybe<Scalars['ID']['input']>;
}

export interface QueryShutOutsArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  subject: Scalars['ID']['input'];
}

export interface QueryOwnedArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
  subject: Scalars['ID']['input'];
}

export interface QueryPreviewDenyArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
  subject: Scalars['ID']['input'];
  resource: Scalars['ID']['input'];
  permission: Scalars['String']['input'];
  withStronger?: Scalars['Boolean']['input'];
}

export interface QueryAccessReportArgs {
  subject: InputMaybe<Scalars['ID']['input']>;
  subjectType: InputMaybe<Scalars['String']['input']>;
  resource: InputMaybe<Scalars['ID']['input']>;
  type: InputMaybe<Scalars['String']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  permission: InputMaybe<Scalars['String']['input']>;
  beneath?: Scalars['Boolean']['input'];
  withoutPublic?: Scalars['Boolean']['input'];
  first?: Scalars['Int']['input'];
  after: InputMaybe<Scalars['String']['input']>;
}

export interface QueryModelDiffArgs {
  subject: InputMaybe<Scalars['ID']['input']>;
  subjectType: InputMaybe<Scalars['String']['input']>;
  resource: InputMaybe<Scalars['ID']['input']>;
  type: InputMaybe<Scalars['String']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  model: Scalars['JSON']['input'];
}

export interface QueryPreviewGrantArgs {
  subject: Scalars['ID']['input'];
  resource: Scalars['ID']['input'];
  permission: Scalars['String']['input'];
  effect?: Effect;
  expiresAt: InputMaybe<Scalars['DateTime']['input']>;
  replace?: Scalars['Boolean']['input'];
  withStronger?: Scalars['Boolean']['input'];
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewRevokeArgs {
  id: InputMaybe<Scalars['ID']['input']>;
  entry: InputMaybe<EntryInput>;
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewExpiryArgs {
  id: InputMaybe<Scalars['ID']['input']>;
  entry: InputMaybe<EntryInput>;
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  expiresAt: InputMaybe<Scalars['DateTime']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewChangeAccessArgs {
  grants?: Array<GrantInput>;
  revocations?: Array<Scalars['ID']['input']>;
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewSetPermissionsArgs {
  subject: Scalars['ID']['input'];
  resource: Scalars['ID']['input'];
  access: Scalars['JSON']['input'];
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewCreateEntityArgs {
  id: Scalars['ID']['input'];
  parents?: Array<Scalars['ID']['input']>;
  data: InputMaybe<Scalars['JSON']['input']>;
  role: InputMaybe<Scalars['String']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewMoveArgs {
  resource: Scalars['ID']['input'];
  to: Array<Scalars['ID']['input']>;
  acceptLoss?: Scalars['Boolean']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewDeleteEntityArgs {
  id: Scalars['ID']['input'];
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewSetRoleArgs {
  subject: Scalars['ID']['input'];
  role: InputMaybe<Scalars['String']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewShutOutArgs {
  subject: Scalars['ID']['input'];
  resource?: Scalars['ID']['input'];
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewLetBackInArgs {
  subject: Scalars['ID']['input'];
  resource?: Scalars['ID']['input'];
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewHandOverArgs {
  from: Scalars['ID']['input'];
  to: Scalars['ID']['input'];
  acceptLoss?: Scalars['Boolean']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewAddToTeamArgs {
  member: Scalars['ID']['input'];
  team: Scalars['ID']['input'];
  acceptLoss?: Scalars['Boolean']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface QueryPreviewRemoveFromTeamArgs {
  member: Scalars['ID']['input'];
  team: Scalars['ID']['input'];
  acceptLoss?: Scalars['Boolean']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  consistency?: InputMaybe<Consistency>;
}

export interface ChangeConnection {
  nodes: Array<Change>;
  pageInfo: PageInfo;
  totalCount: Scalars['Int']['output'];
}

export interface Change {
  id: Scalars['ID']['output'];
  kind: ChangeKind;
  action: ChangeAction;
  at: Scalars['DateTime']['output'];
  by: Scalars['String']['output'];
  actor: Maybe<Scalars['String']['output']>;
  reason: Maybe<Scalars['String']['output']>;
  grant: Maybe<Grant>;
  entry: Maybe<RelationEntry>;
  entity: Maybe<Scalars['ID']['output']>;
  from: Array<Scalars['String']['output']>;
  to: Array<Scalars['String']['output']>;
  role: Maybe<Scalars['String']['output']>;
  partOf: Maybe<Scalars['ID']['output']>;
  deleted: Maybe<Array<DeletedEntity>>;
}

export type ChangeKind = 'GRANTED' | 'REVOKED' | 'CREATED' | 'MOVED' | 'DELETED' | 'ROLE_CHANGED';

export type ChangeAction =
  | 'ALLOWED'
  | 'DENIED'
  | 'FORBADE'
  | 'SHUT_OUT'
  | 'EXTENDED'
  | 'SHORTENED'
  | 'RENEWED'
  | 'HANDED_OVER'
  | 'REVOKED'
  | 'LIFTED'
  | 'LET_BACK_IN'
  | 'REPLACED'
  | 'ENDED'
  | 'CREATED'
  | 'MOVED'
  | 'ADDED'
  | 'REMOVED'
  | 'DELETED'
  | 'ROLE_CHANGED';

export interface Grant {
  id: Scalars['ID']['output'];
  subject: Scalars['ID']['output'];
  resource: Scalars['ID']['output'];
  permission: Scalars['String']['output'];
  effect: Effect;
  status: GrantStatus;
  expiresAt: Maybe<Scalars['DateTime']['output']>;
  grantedBy: Scalars['String']['output'];
  actor: Maybe<Scalars['String']['output']>;
  grantedAt: Scalars['DateTime']['output'];
  reason: Maybe<Scalars['String']['output']>;
  revokedBy: Maybe<Scalars['String']['output']>;
  revokeActor: Maybe<Scalars['String']['output']>;
  revokedAt: Maybe<Scalars['DateTime']['output']>;
  revokeReason: Maybe<Scalars['String']['output']>;
  formerExpiresAt: Maybe<Scalars['DateTime']['output']>;
  deleted: Maybe<Array<DeletedEntity>>;
  action: ChangeAction;
  revokeAction: Maybe<ChangeAction>;
  overrides: Maybe<DenyPreview>;
}

export type Effect = 'ALLOW' | 'DENY' | 'FORBID';

export type GrantStatus = 'ACTIVE' | 'REVOKED' | 'EXPIRED';

export interface DeletedEntity {
  id: Scalars['ID']['output'];
  name: Maybe<Scalars['String']['output']>;
}

export interface DenyPreview {
  overriddenBy: Array<Override>;
  complete: Scalars['Boolean']['output'];
  bindsCaller: Scalars['Boolean']['output'];
}

export interface Override {
  subject: Scalars['ID']['output'];
  permission: Scalars['String']['output'];
  resource: Scalars['ID']['output'];
  self: Scalars['Boolean']['output'];
  source: Maybe<RowSource>;
  conditional: Maybe<Scalars['Boolean']['output']>;
  example: StillAllowed;
}

export interface RowSource {
  relation: Scalars['String']['output'];
  collection: Maybe<Scalars['String']['output']>;
  row: Maybe<Scalars['String']['output']>;
  when: Maybe<Scalars['String']['output']>;
}

export interface StillAllowed {
  subject: Scalars['ID']['output'];
  permission: Scalars['String']['output'];
  resource: Scalars['ID']['output'];
}

export interface RelationEntry {
  subject: Scalars['String']['output'];
  resource: Scalars['String']['output'];
  permission: Scalars['String']['output'];
  effect: Effect;
  expiresAt: Maybe<Scalars['DateTime']['output']>;
  inherit: Scalars['Boolean']['output'];
  source: RowSource;
}

export interface PageInfo {
  hasNextPage: Scalars['Boolean']['output'];
  endCursor: Maybe<Scalars['String']['output']>;
}

export type Consistency = 'FRESH' | 'CACHED' | 'STRICT';

export interface CheckInput {
  permission: Scalars['String']['input'];
  resource: Scalars['ID']['input'];
  subject: InputMaybe<Scalars['ID']['input']>;
  subjectData: InputMaybe<Scalars['JSON']['input']>;
  resourceData: InputMaybe<Scalars['JSON']['input']>;
}

export interface Explanation {
  allowed: Scalars['Boolean']['output'];
  reason: Scalars['String']['output'];
  permission: Scalars['String']['output'];
  precedence: Scalars['String']['output'];
  refusedBy: Maybe<Scalars['String']['output']>;
  decidedBy: Maybe<ExplainedEntry>;
  overridden: Array<ExplainedEntry>;
  subjectPath: Array<PathStep>;
  resourcePath: Array<PathStep>;
  entries: Array<ExplainedEntry>;
  walks: Array<ExplainedWalk>;
  unmet: Array<Scalars['String']['output']>;
  expired: Array<ExplainedEntry>;
  uncounted: Array<ExplainedEntry>;
  passedOver: Array<ExplainedLink>;
  decidingGrants: Array<Grant>;
}

export interface ExplainedEntry {
  subject: Scalars['ID']['output'];
  resource: Scalars['ID']['output'];
  permission: Scalars['String']['output'];
  effect: Effect;
  expiresAt: Maybe<Scalars['DateTime']['output']>;
  subjectDistance: Scalars['Int']['output'];
  resourceDistance: Scalars['Int']['output'];
  self: Scalars['Boolean']['output'];
  relevant: Scalars['Boolean']['output'];
  source: Maybe<RowSource>;
  condition: Maybe<ExplainedCondition>;
  otherTenant: Scalars['Boolean']['output'];
  inherit: Scalars['Boolean']['output'];
}

export interface ExplainedCondition {
  text: Scalars['String']['output'];
  value: ConditionValue;
  counted: Maybe<Scalars['Boolean']['output']>;
  missing: Array<Scalars['String']['output']>;
}

export type ConditionValue = 'TRUE' | 'FALSE' | 'UNKNOWN' | 'HIDDEN';

export interface PathStep {
  id: Scalars['ID']['output'];
  distance: Scalars['Int']['output'];
  source: Maybe<RowSource>;
  tenant: Scalars['Boolean']['output'];
}

export interface ExplainedWalk {
  permission: Scalars['String']['output'];
  group: Maybe<Scalars['ID']['output']>;
  allowed: Maybe<Scalars['Boolean']['output']>;
  stoppedAt: Maybe<ExplainedEntry>;
}

export interface ExplainedLink {
  hierarchy: Hierarchy;
  entity: Scalars['ID']['output'];
  field: Scalars['String']['output'];
  parent: Scalars['ID']['output'];
  inFavourOf: Scalars['String']['output'];
}

export type Hierarchy = 'SUBJECT' | 'RESOURCE';

export interface EntityConnection {
  nodes: Array<Entity>;
  pageInfo: PageInfo;
  totalCount: Scalars['Int']['output'];
  isPublic: Maybe<Scalars['Boolean']['output']>;
}

export interface Entity {
  id: Scalars['ID']['output'];
  type: Scalars['String']['output'];
  data: Scalars['JSON']['output'];
  parents: Array<Scalars['ID']['output']>;
  subjectParents: Array<Scalars['ID']['output']>;
  tenant: Maybe<Scalars['ID']['output']>;
  parentSources: Array<ParentSource>;
  role: Maybe<Scalars['String']['output']>;
}

export interface ParentSource {
  parent: Scalars['ID']['output'];
  hierarchy: Hierarchy;
  source: RowSource;
}

export interface OrderInput {
  field: Scalars['String']['input'];
  direction: Direction;
}

export type Direction = 'ASC' | 'DESC';

export interface GrantConnection {
  nodes: Array<Grant>;
  pageInfo: PageInfo;
  totalCount: Scalars['Int']['output'];
}

export interface PermissionDocumentConnection {
  nodes: Array<PermissionDocument>;
  pageInfo: PageInfo;
  totalCount: Scalars['Int']['output'];
}

export interface PermissionDocument {
  subjectId: Scalars['ID']['output'];
  subjectType: Scalars['String']['output'];
  resourceId: Scalars['ID']['output'];
  resourceType: Scalars['String']['output'];
  access: Scalars['JSON']['output'];
  expires: Scalars['JSON']['output'];
  forbid: Maybe<Scalars['JSON']['output']>;
  forbidExpires: Maybe<Scalars['JSON']['output']>;
}

export interface RelationEntryConnection {
  nodes: Array<RelationEntry>;
  pageInfo: PageInfo;
  totalCount: Scalars['Int']['output'];
}

export interface EntityEventConnection {
  nodes: Array<EntityEvent>;
  pageInfo: PageInfo;
  totalCount: Scalars['Int']['output'];
}

export interface EntityEvent {
  id: Scalars['ID']['output'];
  kind: EventKind;
  entity: Scalars['ID']['output'];
  from: Array<Scalars['String']['output']>;
  to: Array<Scalars['String']['output']>;
  by: Scalars['String']['output'];
  actor: Maybe<Scalars['String']['output']>;
  at: Scalars['DateTime']['output'];
  reason: Maybe<Scalars['String']['output']>;
  role: Maybe<Scalars['String']['output']>;
  deleted: Maybe<Array<DeletedEntity>>;
  action: ChangeAction;
}

export type EventKind = 'CREATED' | 'MOVED' | 'DELETED' | 'ROLE_CHANGED';

export interface Caller {
  kind: CallerKind;
  subject: Maybe<Scalars['ID']['output']>;
}

export type CallerKind = 'OPERATOR' | 'SERVICE' | 'USER';

export interface Model {
  precedence: Scalars['String']['output'];
  types: Array<ModelType>;
  actions: Array<Scalars['String']['output']>;
  weakestActions: Array<Scalars['String']['output']>;
  permissions: Array<Scalars['String']['output']>;
  roles: Array<Scalars['String']['output']>;
  context: Array<ModelContextValue>;
  conditions: Array<ModelCondition>;
  read: Maybe<Scalars['String']['output']>;
  update: Scalars['String']['output'];
  delete: Scalars['String']['output'];
  openCollections: Array<Scalars['String']['output']>;
  manage: Scalars['String']['output'];
  create: Scalars['String']['output'];
  createSubject: Scalars['String']['output'];
  publish: Maybe<Scalars['String']['output']>;
  anonymous: Scalars['Boolean']['output'];
}

export interface ModelType {
  name: Scalars['String']['output'];
  isSubject: Scalars['Boolean']['output'];
  idKind: Scalars['String']['output'];
  hasCollection: Scalars['Boolean']['output'];
  tenant: Maybe<Scalars['String']['output']>;
  hasRole: Scalars['Boolean']['output'];
  fields: Array<Scalars['String']['output']>;
  parentFields: Array<Scalars['String']['output']>;
  fieldRules: Array<ModelFieldRule>;
  creatableBy: Maybe<Scalars['ID']['output']>;
  parents: Array<ModelLink>;
  relationParents: Array<ModelLink>;
  isNamedByRows: Scalars['Boolean']['output'];
  permissions: Array<Scalars['String']['output']>;
}

export interface ModelFieldRule {
  path: Scalars['String']['output'];
  read: Maybe<Scalars['String']['output']>;
  write: Maybe<Scalars['String']['output']>;
  writeByValue: Maybe<Array<ModelValueRule>>;
}

export interface ModelValueRule {
  value: Scalars['String']['output'];
  permission: Scalars['String']['output'];
}

export interface ModelLink {
  type: Scalars['String']['output'];
  many: Scalars['Boolean']['output'];
  hierarchies: Array<Hierarchy>;
}

export interface ModelContextValue {
  name: Scalars['String']['output'];
  type: Scalars['String']['output'];
  claim: Maybe<Scalars['String']['output']>;
  clientAddress: Scalars['Boolean']['output'];
  fromCaller: Scalars['Boolean']['output'];
}

export interface ModelCondition {
  relation: Scalars['String']['output'];
  when: Scalars['String']['output'];
}

export interface ShutOut {
  subject: Scalars['ID']['output'];
  resource: Scalars['String']['output'];
  expiresAt: Maybe<Scalars['DateTime']['output']>;
  source: Maybe<RowSource>;
}

export interface OwnedConnection {
  nodes: Array<Owned>;
  pageInfo: PageInfo;
  totalCount: Scalars['Int']['output'];
}

export interface Owned {
  resource: Scalars['ID']['output'];
  via: OwnedVia;
  field: Maybe<Scalars['String']['output']>;
  inForce: Scalars['Boolean']['output'];
  permission: Maybe<Scalars['String']['output']>;
  source: Maybe<RowSource>;
}

export type OwnedVia = 'LINK' | 'GRANT' | 'ROW';

export interface AccessReport {
  rows: Array<AccessRow>;
  complete: Scalars['Boolean']['output'];
  pageInfo: PageInfo;
}

export interface AccessRow {
  subject: Scalars['ID']['output'];
  subjectName: Maybe<Scalars['String']['output']>;
  resource: Scalars['ID']['output'];
  resourceName: Maybe<Scalars['String']['output']>;
  conditional: Scalars['Boolean']['output'];
  conditions: Array<Scalars['String']['output']>;
  permissions: Array<Scalars['String']['output']>;
  reason: Scalars['String']['output'];
  decidedBy: ExplainedEntry;
  grant: Maybe<Grant>;
}

export interface ModelDiff {
  changed: Scalars['Boolean']['output'];
  rules: Array<RuleChange>;
  groups: Array<DiffGroup>;
}

export interface RuleChange {
  setting: Scalars['String']['output'];
  before: Scalars['String']['output'];
  after: Scalars['String']['output'];
  meaning: Scalars['String']['output'];
}

export interface DiffGroup {
  subjectType: Scalars['String']['output'];
  resourceType: Scalars['String']['output'];
  gained: Array<Scalars['String']['output']>;
  lost: Array<Scalars['String']['output']>;
  conditional: Array<Scalars['String']['output']>;
  later: Scalars['Boolean']['output'];
  subjectCount: Scalars['Int']['output'];
  pairCount: Scalars['Float']['output'];
  samples: Array<DiffSample>;
}

export interface DiffSample {
  resourceCount: Scalars['Int']['output'];
  example: DiffRow;
}

export interface DiffRow {
  subject: Scalars['ID']['output'];
  subjectName: Maybe<Scalars['String']['output']>;
  resource: Scalars['ID']['output'];
  resourceName: Maybe<Scalars['String']['output']>;
  conditional: Scalars['Boolean']['output'];
  conditions: Array<Scalars['String']['output']>;
  change: Scalars['String']['output'];
  permission: Scalars['String']['output'];
  from: Maybe<Scalars['DateTime']['output']>;
  before: Scalars['String']['output'];
  after: Scalars['String']['output'];
}

export interface MovePreview {
  allowed: Scalars['Boolean']['output'];
  outcome: Scalars['String']['output'];
  message: Maybe<Scalars['String']['output']>;
  details: Maybe<Scalars['JSON']['output']>;
  changes: Array<AccessChange>;
  complete: Scalars['Boolean']['output'];
  abridged: Scalars['Boolean']['output'];
  previewId: Maybe<Scalars['String']['output']>;
  groups: Array<AccessGroup>;
}

export interface AccessChange {
  subject: Scalars['ID']['output'];
  resource: Scalars['ID']['output'];
  gained: Array<Scalars['String']['output']>;
  lost: Array<Scalars['String']['output']>;
  conditional: Array<Scalars['String']['output']>;
}

export interface AccessGroup {
  widens: Scalars['Boolean']['output'];
  subjects: Array<Scalars['ID']['output']>;
  resources: Array<Scalars['ID']['output']>;
  permissions: Array<Scalars['String']['output']>;
  conditional: Scalars['Boolean']['output'];
}

export interface EntryPreview {
  allowed: Scalars['Boolean']['output'];
  outcome: Scalars['String']['output'];
  message: Maybe<Scalars['String']['output']>;
  details: Maybe<Scalars['JSON']['output']>;
  changes: Array<AccessChange>;
  complete: Scalars['Boolean']['output'];
  abridged: Scalars['Boolean']['output'];
  previewId: Maybe<Scalars['String']['output']>;
  groups: Array<AccessGroup>;
  inherited: Scalars['Boolean']['output'];
  untouched: Array<Grant>;
}

export interface EntryInput {
  subject: Scalars['ID']['input'];
  resource: Scalars['ID']['input'];
  permission: Scalars['String']['input'];
  effect: Effect;
}

export interface GrantInput {
  subject: Scalars['ID']['input'];
  resource: Scalars['ID']['input'];
  permission: Scalars['String']['input'];
  effect: Effect;
  expiresAt: InputMaybe<Scalars['DateTime']['input']>;
  replace: Scalars['Boolean']['input'];
  withStronger: Scalars['Boolean']['input'];
}

export interface HandOverPreview {
  allowed: Scalars['Boolean']['output'];
  outcome: Scalars['String']['output'];
  message: Maybe<Scalars['String']['output']>;
  details: Maybe<Scalars['JSON']['output']>;
  changes: Array<AccessChange>;
  complete: Scalars['Boolean']['output'];
  abridged: Scalars['Boolean']['output'];
  previewId: Maybe<Scalars['String']['output']>;
  groups: Array<AccessGroup>;
  handed: Array<Owned>;
  hasMore: Scalars['Boolean']['output'];
}

export interface Mutation {
  grant: Array<Grant>;
  revoke: Grant;
  revokeEntry: Array<Grant>;
  setExpiry: Grant;
  setEntryExpiry: Grant;
  changeAccess: AccessChanges;
  setPermissions: PermissionDocument;
  createEntity: Entity;
  move: Entity;
  deleteEntity: Scalars['Boolean']['output'];
  setRole: Entity;
  shutOut: Grant;
  letBackIn: Array<Grant>;
  handOver: HandOver;
  addToTeam: Entity;
  removeFromTeam: Entity;
}

export interface MutationGrantArgs {
  subject: Scalars['ID']['input'];
  resource: Scalars['ID']['input'];
  permission: Scalars['String']['input'];
  effect?: Effect;
  expiresAt: InputMaybe<Scalars['DateTime']['input']>;
  replace?: Scalars['Boolean']['input'];
  withStronger?: Scalars['Boolean']['input'];
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationRevokeArgs {
  id: Scalars['ID']['input'];
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationRevokeEntryArgs {
  entry: EntryInput;
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationSetExpiryArgs {
  id: Scalars['ID']['input'];
  expiresAt: InputMaybe<Scalars['DateTime']['input']>;
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationSetEntryExpiryArgs {
  entry: EntryInput;
  expiresAt: InputMaybe<Scalars['DateTime']['input']>;
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationChangeAccessArgs {
  grants?: Array<GrantInput>;
  revocations?: Array<Scalars['ID']['input']>;
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationSetPermissionsArgs {
  subject: Scalars['ID']['input'];
  resource: Scalars['ID']['input'];
  access: Scalars['JSON']['input'];
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationCreateEntityArgs {
  id: Scalars['ID']['input'];
  parents?: Array<Scalars['ID']['input']>;
  data: InputMaybe<Scalars['JSON']['input']>;
  role: InputMaybe<Scalars['String']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationMoveArgs {
  resource: Scalars['ID']['input'];
  to: Array<Scalars['ID']['input']>;
  acceptLoss?: Scalars['Boolean']['input'];
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationDeleteEntityArgs {
  id: Scalars['ID']['input'];
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationSetRoleArgs {
  subject: Scalars['ID']['input'];
  role: InputMaybe<Scalars['String']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationShutOutArgs {
  subject: Scalars['ID']['input'];
  resource?: Scalars['ID']['input'];
  acceptLoss: InputMaybe<Scalars['Boolean']['input']>;
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationLetBackInArgs {
  subject: Scalars['ID']['input'];
  resource?: Scalars['ID']['input'];
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationHandOverArgs {
  from: Scalars['ID']['input'];
  to: Scalars['ID']['input'];
  acceptLoss?: Scalars['Boolean']['input'];
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationAddToTeamArgs {
  member: Scalars['ID']['input'];
  team: Scalars['ID']['input'];
  acceptLoss?: Scalars['Boolean']['input'];
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface MutationRemoveFromTeamArgs {
  member: Scalars['ID']['input'];
  team: Scalars['ID']['input'];
  acceptLoss?: Scalars['Boolean']['input'];
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  reason: InputMaybe<Scalars['String']['input']>;
  idempotencyKey: InputMaybe<Scalars['String']['input']>;
  previewId: InputMaybe<Scalars['String']['input']>;
}

export interface AccessChanges {
  granted: Array<Grant>;
  revoked: Array<Grant>;
}

export interface HandOver {
  handed: Array<Owned>;
  hasMore: Scalars['Boolean']['output'];
  leftInRows: Scalars['Int']['output'];
}

export interface Subscription {
  watchAllowed: Array<Scalars['Boolean']['output']>;
}

export interface SubscriptionWatchAllowedArgs {
  context: InputMaybe<Scalars['JSON']['input']>;
  within: InputMaybe<Array<Scalars['ID']['input']>>;
  only: InputMaybe<Array<Scalars['String']['input']>>;
  checks: Array<CheckInput>;
}
