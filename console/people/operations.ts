import { SOURCE } from '../api/operations.js';

import { PREVIEW } from '../changes/operations.js';

export const SHUT_OUTS = `query ShutOuts($subject: ID!) {
  result: shutOuts(subject: $subject) { subject resource expiresAt ${SOURCE} }
}`;

export const SHUT_OUT = `mutation ShutOut($subject: ID!, $resource: ID!, $acceptLoss: Boolean, $reason: String) {
  result: shutOut(subject: $subject, resource: $resource, acceptLoss: $acceptLoss, reason: $reason) { id }
}`;

export const LET_BACK_IN = `mutation LetBackIn($subject: ID!, $resource: ID!, $reason: String) {
  result: letBackIn(subject: $subject, resource: $resource, reason: $reason) { id }
}`;

export const OWNED = `query Owned($subject: ID!, $first: Int!, $after: String) {
  result: owned(subject: $subject, first: $first, after: $after) {
    nodes { resource via field inForce permission ${SOURCE} } pageInfo { hasNextPage endCursor }
  }
}`;

export const HAND_OVER = `mutation HandOver($from: ID!, $to: ID!, $acceptLoss: Boolean!, $reason: String, $previewId: String) {
  result: handOver(from: $from, to: $to, acceptLoss: $acceptLoss, reason: $reason, previewId: $previewId) { hasMore leftInRows }
}`;

export const PREVIEW_HAND_OVER = `query PreviewHandOver($from: ID!, $to: ID!, $acceptLoss: Boolean!) {
  result: previewHandOver(from: $from, to: $to, acceptLoss: $acceptLoss) { ${PREVIEW} hasMore }
}`;

export const PREVIEW_DENY = `query PreviewDeny($subject: ID!, $resource: ID!, $permission: String!, $withStronger: Boolean!) {
  result: previewDeny(subject: $subject, resource: $resource, permission: $permission, withStronger: $withStronger) {
    complete bindsCaller overriddenBy { subject permission resource self ${SOURCE} example { subject permission resource } }
  }
}`;

const membership = (field: string): string =>
  `mutation Membership($member: ID!, $team: ID!, $acceptLoss: Boolean!, $reason: String, $previewId: String) {
    result: ${field}(member: $member, team: $team, acceptLoss: $acceptLoss, reason: $reason, previewId: $previewId) { id }
  }`;

export const ADD_TO_TEAM = membership('addToTeam');
export const REMOVE_FROM_TEAM = membership('removeFromTeam');

const membershipPreview = (field: string): string =>
  `query PreviewMembership($member: ID!, $team: ID!, $acceptLoss: Boolean!) {
    result: ${field}(member: $member, team: $team, acceptLoss: $acceptLoss) { ${PREVIEW} }
  }`;

export const PREVIEW_ADD_TO_TEAM = membershipPreview('previewAddToTeam');
export const PREVIEW_REMOVE_FROM_TEAM = membershipPreview('previewRemoveFromTeam');

export const SET_ROLE = `mutation SetRole($subject: ID!, $role: String, $reason: String) {
  result: setRole(subject: $subject, role: $role, reason: $reason) { id }
}`;

export const CREATE = `mutation Create($id: ID!, $parents: [ID!]!, $data: JSON, $role: String, $reason: String) {
  result: createEntity(id: $id, parents: $parents, data: $data, role: $role, reason: $reason) { id }
}`;

export const DELETE = `mutation Delete($id: ID!, $reason: String) { result: deleteEntity(id: $id, reason: $reason) }`;
