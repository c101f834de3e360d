const GRANT = 'id subject resource permission effect expiresAt formerExpiresAt status revokeAction';
export const PREVIEW =
  'allowed outcome message details complete abridged previewId groups { widens subjects resources permissions conditional }';

export const CHANGES = `query Changes(
  $since: DateTime, $until: DateTime, $by: String, $subject: ID, $resource: ID, $kinds: [ChangeKind!],
  $first: Int!, $after: String
) {
  result: changes(
    since: $since, until: $until, by: $by, subject: $subject, resource: $resource, kinds: $kinds,
    first: $first, after: $after
  ) {
    nodes {
      id kind action partOf at by actor reason entity from to role deleted { id name } grant { ${GRANT} }
      entry { subject resource permission effect expiresAt inherit source { relation collection row when } }
    }
    pageInfo { hasNextPage endCursor }
  }
}`;

export const PREVIEW_MOVE = `query PreviewMove($resource: ID!, $to: [ID!]!, $acceptLoss: Boolean!) {
  result: previewMove(resource: $resource, to: $to, acceptLoss: $acceptLoss) { ${PREVIEW} }
}`;

export const PREVIEW_REVOKE = `query PreviewRevoke($entry: EntryInput!, $acceptLoss: Boolean) {
  result: previewRevoke(entry: $entry, acceptLoss: $acceptLoss) { ${PREVIEW} }
}`;

export const PREVIEW_EXPIRY = `query PreviewExpiry($entry: EntryInput!, $acceptLoss: Boolean, $expiresAt: DateTime) {
  result: previewExpiry(entry: $entry, acceptLoss: $acceptLoss, expiresAt: $expiresAt) { ${PREVIEW} }
}`;

export const REVOKE_ENTRY = `mutation RevokeEntry($entry: EntryInput!, $acceptLoss: Boolean, $reason: String, $previewId: String) {
  result: revokeEntry(entry: $entry, acceptLoss: $acceptLoss, reason: $reason, previewId: $previewId) { id }
}`;

export const SET_ENTRY_EXPIRY = `mutation SetEntryExpiry($entry: EntryInput!, $acceptLoss: Boolean, $expiresAt: DateTime, $reason: String, $previewId: String) {
  result: setEntryExpiry(entry: $entry, acceptLoss: $acceptLoss, expiresAt: $expiresAt, reason: $reason, previewId: $previewId) { id }
}`;
