import { hash } from 'node:crypto';
import { MAX_PAGE_SIZE } from '../../core/limits.js';
import { invalidAt, validate } from '../../core/validate.js';
import { idOfRef } from '../../core/values/refs.js';
import type { Actor } from '../../engine/actor/actor.js';
import type { Asked } from '../../engine/events/event.js';
import type { Entity } from '../../engine/reads/entity.js';
import { type Page, pageByKey } from '../../engine/reads/lists/page.js';
import {
  actionSearchRequest,
  type PageRequest,
  resourceSearchRequest,
  subjectSearchRequest,
} from './requests.js';
import {
  contextOf,
  type Failure,
  failureOf,
  noteUnknownName,
  permissionOf,
  resourceOf,
  resourceType,
  subjectOf,
  subjectType,
  UnknownName,
  type Words,
} from './translate.js';

interface Results {
  page: { next_token: string; count: number };
  results: object[];
  context?: Failure;
}

interface Search<Node> {
  /** What it asks. A token serves only the search that gave it. */
  names: readonly string[];
  /** The event of a search that names what the model lacks. */
  call: Asked;
  read: (page: { first: number; after?: string }) => Promise<Page<Node>>;
  result: (node: Node) => object;
}

async function pageOfResults<Node>(
  actor: Actor,
  request: Words & { page?: PageRequest },
  { names, call, read, result }: Search<Node>,
): Promise<Results> {
  const { page } = request;
  const prefix = hash('sha256', JSON.stringify(names), 'base64url').slice(0, 12);
  const token = page?.token || prefix;
  if (!token.startsWith(prefix)) throw invalidAt(['page', 'token'], 'This is not a token of this search.');
  const after = token.slice(prefix.length);
  try {
    const first = Math.min(page?.limit ?? MAX_PAGE_SIZE, MAX_PAGE_SIZE);
    const { nodes, pageInfo } = await read({ first, after: after || undefined });
    const next = pageInfo.hasNextPage ? prefix + (pageInfo.endCursor ?? after) : '';
    return { page: { next_token: next, count: nodes.length }, results: nodes.map(result) };
  } catch (error) {
    if (!(error instanceof UnknownName)) throw error;
    noteUnknownName(actor, call, request, error);
    return { page: { next_token: '', count: 0 }, results: [], context: failureOf(error) };
  }
}

const entityResult = ({ type, id }: Entity): object => ({ type, id: idOfRef(id) });

export function searchSubjects(actor: Actor, body: unknown): Promise<Results> {
  const { model } = actor.engine;
  const request = validate(subjectSearchRequest, body);
  const { subject, action, resource } = request;
  return pageOfResults(actor, request, {
    call: { kind: 'list', operation: 'whoCan', type: subject.type },
    names: ['subject', subject.type, action.name, resource.type, resource.id],
    read: (page) =>
      actor.whoCan({
        ...page,
        ...resourceOf(model, resource),
        type: subjectType(model, subject.type).name,
        permission: permissionOf(model, action, resource.type),
        context: contextOf(model, request),
      }),
    result: entityResult,
  });
}

export function searchResources(actor: Actor, body: unknown): Promise<Results> {
  const { model } = actor.engine;
  const request = validate(resourceSearchRequest, body);
  const { subject, action, resource } = request;
  return pageOfResults(actor, request, {
    call: { kind: 'list', operation: 'findAll', type: resource.type },
    names: ['resource', subject.type, subject.id, action.name, resource.type],
    read: (page) =>
      actor.findAll({
        ...page,
        ...subjectOf(model, subject),
        type: resourceType(model, resource.type).name,
        permission: permissionOf(model, action, resource.type),
        context: contextOf(model, request),
      }),
    result: entityResult,
  });
}

export function searchActions(actor: Actor, body: unknown): Promise<Results> {
  const { model } = actor.engine;
  const request = validate(actionSearchRequest, body);
  const { subject, resource } = request;
  return pageOfResults(actor, request, {
    call: { kind: 'read', operation: 'allowedPermissions' },
    names: ['action', subject.type, subject.id, resource.type, resource.id],
    async read({ first, after }) {
      const allowed = await actor.allowedPermissions({
        ...subjectOf(model, subject),
        ...resourceOf(model, resource),
        context: contextOf(model, request),
      });
      const names = allowed.filter((name) => !model.permissions.isInternal(name));
      return pageByKey('actions', new Map(names.map((name) => [name, name])), first, after);
    },
    result: (name) => ({ name }),
  });
}
