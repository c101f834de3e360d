import { overLimit, TreegateError } from '../../core/errors.js';
import { MAX_BATCH_CHECKS, SEPARATE_CHECKS_IN_TURN } from '../../core/limits.js';
import { invalidAt, validate } from '../../core/validate.js';
import type { Actor } from '../../engine/actor/actor.js';
import { inTurnsWithin } from '../../engine/turns.js';
import { evaluationRequest, evaluationsRequest } from './requests.js';
import {
  contextOf,
  type Failure,
  failureOf,
  noteUnknownName,
  permissionOf,
  resourceOf,
  subjectOf,
  UnknownName,
} from './translate.js';

interface Decision {
  decision: boolean;
  context?: Failure;
}

export async function evaluation(actor: Actor, body: unknown): Promise<Decision> {
  const { model } = actor.engine;
  const request = validate(evaluationRequest, body);
  try {
    const decision = await actor.isAllowed({
      ...subjectOf(model, request.subject),
      ...resourceOf(model, request.resource),
      permission: permissionOf(model, request.action, request.resource.type),
      context: contextOf(model, request),
    });
    return { decision };
  } catch (error) {
    if (!(error instanceof UnknownName)) throw error;
    noteUnknownName(actor, { kind: 'check', operation: 'isAllowed' }, request, error);
    return { decision: false, context: failureOf(error) };
  }
}

const REQUIRED_KEYS = ['subject', 'action', 'resource'] as const;

/** The decision after which no further item is evaluated. */
const STOPS_AT = { execute_all: undefined, deny_on_first_deny: false, permit_on_first_permit: true };

export async function evaluations(
  actor: Actor,
  body: unknown,
): Promise<Decision | { evaluations: Decision[] }> {
  const { evaluations: given, options, ...defaults } = validate(evaluationsRequest, body);
  if (!given?.length) return evaluation(actor, body);
  if (given.length > MAX_BATCH_CHECKS)
    throw overLimit(`A batch can hold at most ${MAX_BATCH_CHECKS} evaluations.`);
  const items = given.map((item, index) => {
    const missing = REQUIRED_KEYS.find((key) => (item[key] ?? defaults[key] ?? null) === null);
    if (missing) throw invalidAt(['evaluations', index, missing], 'This is missing, and has no default.');
    return Object.fromEntries(
      [...REQUIRED_KEYS, 'context' as const].map((key) => [key, item[key] ?? defaults[key]]),
    );
  });

  const stopsAt = STOPS_AT[options?.evaluations_semantic ?? 'execute_all'];
  const atOnce = stopsAt === undefined ? SEPARATE_CHECKS_IN_TURN : 1;
  const decisions: Decision[] = [];
  for await (const slice of inTurnsWithin(actor.engine.limits.listTimeoutMs, items, atOnce)) {
    decisions.push(...(await Promise.all(slice.map((item) => evaluation(actor, item).catch(asDenial)))));
    if (decisions.at(-1)!.decision === stopsAt) break;
  }
  return { evaluations: decisions };
}

/** An item's own fault denies that item. An outage fails the request, so that the client can try again. */
function asDenial(error: unknown): Decision {
  if (!(error instanceof TreegateError) || error.code === 'UNAVAILABLE') throw error;
  return { decision: false, context: failureOf(error) };
}
