import { EXPLAINED_ENTRY } from '../api/operations.js';

export const ACCESS_REPORT = `query AccessReport(
  $subject: ID $resource: ID $permission: String $type: String $withoutPublic: Boolean! $first: Int! $after: String
) {
  result: accessReport(
    subject: $subject resource: $resource permission: $permission type: $type withoutPublic: $withoutPublic first: $first
    after: $after
  ) {
    pageInfo { hasNextPage endCursor }
    nodes: rows {
      subject subjectName resource resourceName permissions conditions
      decidedBy ${EXPLAINED_ENTRY}
      grant { grantedBy actor reason }
    }
  }
}`;
