const page = (fields: string, others = ''): string =>
  `{ nodes { ${fields} } pageInfo { hasNextPage endCursor } ${others} }`;

const ENTITY = 'id type data';
const ENTITIES = page(ENTITY);
const ENTRY = 'subject resource permission effect expiresAt';
export const SOURCE = 'source { relation collection row when }';
const LINK = '{ type many hierarchies }';
export const EXPLAINED_ENTRY = `{ ${ENTRY} inherit ${SOURCE} subjectDistance resourceDistance self relevant }`;
const WHOLE_ENTRY = '{ ...WholeEntry }';
const STEP = `{ id distance tenant ${SOURCE} }`;
const TERM_VARIABLES = '$context: JSON, $within: [ID!], $only: [String!]';
const TERMS = 'context: $context, within: $within, only: $only';

export const SESSION = `query Session {
  me { kind subject }
  model {
    precedence actions weakestActions permissions roles read manage publish context { name type fromCaller }
    types {
      name isSubject hasCollection tenant idKind hasRole isNamedByRows fields permissions parents ${LINK} relationParents ${LINK}
      parentFields creatableBy fieldRules { path read write writeByValue { value permission } }
    }
  }
}`;

const LIST_VARIABLES = `$type: String!, $search: String, $parent: ID, $hierarchy: Hierarchy! = RESOURCE,
  $first: Int! = 1, $after: String`;
const LIST_ARGUMENTS =
  'type: $type, search: $search, parent: $parent, hierarchy: $hierarchy, first: $first, after: $after';

const entities = (selection: string): string =>
  `query Entities(${LIST_VARIABLES}) { result: entities(${LIST_ARGUMENTS}) ${selection} }`;

const findAll = (selection: string): string =>
  `query FindAll(${LIST_VARIABLES}, $subject: ID, $permission: String!, ${TERM_VARIABLES}) {
    result: findAll(${LIST_ARGUMENTS}, subject: $subject, permission: $permission, ${TERMS}) ${selection}
  }`;

const whoCan = (selection: string): string =>
  `query WhoCan($resource: ID!, $permission: String!, $type: String!, $first: Int! = 1, $after: String) {
    result: whoCan(resource: $resource, permission: $permission, type: $type, first: $first, after: $after)
    ${selection}
  }`;

export const ALL_ENTITIES = entities(ENTITIES);
export const COUNT_ENTITIES = entities('{ totalCount }');
export const FIND_ALL = findAll(ENTITIES);
export const COUNT_FOUND = findAll('{ totalCount }');
export const WHO_CAN = whoCan(page(ENTITY, 'isPublic'));
export const COUNT_WHO_CAN = whoCan('{ totalCount }');

export const ALLOWED_PERMISSIONS = `query Allowed($resource: ID!) { result: allowedPermissions(resource: $resource) }`;

export const ACCESS_FILTER = `query Filter($subject: ID!, $permission: String!, $type: String!, ${TERM_VARIABLES}) {
  result: accessFilter(subject: $subject, permission: $permission, type: $type, ${TERMS})
}`;

export const EXPLAIN = `query Explain($subject: ID!, $permission: String!, $resource: ID!, ${TERM_VARIABLES}) {
  result: explain(subject: $subject, permission: $permission, resource: $resource, ${TERMS}) {
    allowed reason permission precedence unmet refusedBy
    decidingGrants { id ${ENTRY} grantedBy actor grantedAt reason deleted { id name } }
    decidedBy ${WHOLE_ENTRY} overridden ${WHOLE_ENTRY} entries ${WHOLE_ENTRY} uncounted ${WHOLE_ENTRY}
    expired ${WHOLE_ENTRY} passedOver { hierarchy entity field parent inFavourOf }
    subjectPath ${STEP} resourcePath ${STEP}
    walks { permission group allowed stoppedAt ${WHOLE_ENTRY} }
  }
}
fragment WholeEntry on ExplainedEntry { ... ${EXPLAINED_ENTRY} otherTenant condition { text value counted missing } }`;

export const STANDING = `query Standing($subject: ID!, $permission: String!, $resource: ID!) {
  result: explain(subject: $subject, permission: $permission, resource: $resource, consistency: STRICT) {
    allowed reason decidedBy { effect } entries { ${ENTRY} relevant self ${SOURCE} }
    subjectPath { id } resourcePath { id } passedOver { parent }
  }
}`;

const entries = (field: string, fields: string): string => `query Entries(
  $subject: ID, $resource: ID, $inherited: Boolean! = false, $first: Int!, $after: String
) {
  result: ${field}(subject: $subject, resource: $resource, inherited: $inherited, first: $first, after: $after)
  ${page(fields)}
}`;

export const DOCUMENTS = entries(
  'permissionDocuments',
  'subjectId resourceId access expires forbid forbidExpires',
);
export const RELATION_ENTRIES = entries('relationEntries', `${ENTRY} inherit ${SOURCE}`);

export const PARENT_SOURCES = `query ParentSources($id: ID!) {
  result: entity(id: $id) { parentSources { parent hierarchy ${SOURCE} } }
}`;

export const GRANTS = `query Grants($subject: ID, $resource: ID, $status: GrantStatus, $first: Int!, $after: String) {
  result: grants(subject: $subject, resource: $resource, status: $status, first: $first, after: $after)
  ${page(`id ${ENTRY} status grantedBy actor grantedAt reason revokedBy revokeActor revokedAt revokeReason action revokeAction formerExpiresAt deleted { id name }`)}
}`;

export const EVENTS = `query Events($entity: ID!, $first: Int!, $after: String) {
  result: events(entity: $entity, first: $first, after: $after) ${page('id kind action from to role by actor at reason deleted { id name }')}
}`;

export const MOVE = `mutation Move($resource: ID!, $to: [ID!]!, $acceptLoss: Boolean!, $reason: String, $previewId: String) {
  result: move(resource: $resource, to: $to, acceptLoss: $acceptLoss, reason: $reason, previewId: $previewId) { id }
}`;

export const GRANT = `mutation Grant(
  $subject: ID!, $resource: ID!, $permission: String!, $effect: Effect!, $expiresAt: DateTime,
  $replace: Boolean! = false, $withStronger: Boolean! = false, $acceptLoss: Boolean, $reason: String,
  $idempotencyKey: String
) {
  result: grant(
    subject: $subject, resource: $resource, permission: $permission, effect: $effect, expiresAt: $expiresAt,
    replace: $replace, withStronger: $withStronger, acceptLoss: $acceptLoss, reason: $reason,
    idempotencyKey: $idempotencyKey
  ) { ${ENTRY} }
}`;
