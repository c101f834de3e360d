// The events of the guard's decisions that check no resource.
import type { GraphQLResolveInfo } from 'graphql';
import { ANYONE } from '../../core/values/refs.js';
import type { Engine } from '../../engine/engine.js';
import { type GuardContext, VIEWER, type Viewer } from '../context.js';

export const GUARD = 'guard';

/** A field's coordinate, or an `info` from which it is worked out only if an event needs it. */
export type FieldName = string | GraphQLResolveInfo;

export const coordinateOf = (field: FieldName): string =>
  typeof field === 'string' ? field : `${field.parentType.name}.${field.fieldName}`;

/** It takes the viewer as it is, since that may be the very reason for a refusal. */
export function namesOf(viewer?: Viewer): { subject: string; actor?: string; requestId?: string } {
  const textOf = (key: 'actor' | 'requestId'): string | undefined => {
    const value = viewer?.[key] ?? viewer?.terms?.[key];
    return typeof value === 'string' ? value : undefined;
  };
  return { subject: viewer?.subject ?? ANYONE, actor: textOf('actor'), requestId: textOf('requestId') };
}

export function noteAdmission(
  { decisions }: Engine,
  viewer: Viewer | undefined,
  field: string,
  error?: unknown,
): void {
  if (!decisions.isHeard) return;
  const { subject, ...names } = namesOf(viewer);
  decisions.note(
    { caller: { kind: 'user', subject }, user: subject, ...names },
    { kind: 'admission', operation: GUARD, field, subject },
    error,
  );
}

/** Gives the error back, to be thrown. */
export function turnedAway<Refusal>(
  engine: Engine,
  context: unknown,
  field: string,
  error: Refusal,
): Refusal {
  noteAdmission(engine, (context as Partial<GuardContext> | null | undefined)?.[VIEWER], field, error);
  return error;
}
