import type { OnAddedField } from '../plan/attach/added-fields.js';
import type { FieldPlan } from '../plan/plan-schema.js';
import type { Resolver } from '../plan/schema/read-rules.js';
import type { Enforcer } from './enforcer.js';

/** Says whose enforcer guards each request of one schema. */
export interface Enforcers {
  /** If it is set, it decides whether a field that is added later is denied. */
  readonly onAddedField?: OnAddedField;
  /** `resolve`, as `guard` wraps it for the request's enforcer. */
  guarding(plan: FieldPlan, resolve: Resolver, guard: (enforcer: Enforcer) => Resolver): Resolver;
}

export const always = (enforcer: Enforcer): Enforcers => ({
  onAddedField: enforcer.onAddedField,
  guarding: (_plan, _resolve, guard) => guard(enforcer),
});
