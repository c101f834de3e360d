// Which of a field's checks hold only rules that shadow mode covers. Those run wholly on the side. Where it is in
// doubt, a rule counts: the checks are then enforced, and pass over only the shadowed rules among them.
import { type GraphQLObjectType, type GraphQLSchema, isObjectType } from 'graphql';
import { append } from '../../core/group.js';
import type { Shadow } from '../../engine/shadow/shadow.js';
import type { Rule } from '../enforce/checks/checker.js';
import type { FieldPlan, SchemaPlan } from '../plan/plan-schema.js';
import { nodeFieldOf, possibleTypesOf, rowFieldsOf } from '../plan/schema/list-shapes.js';
import type { Field } from '../plan/schema/read-rules.js';

/** The coordinates whose checks before the resolver, or after it, are covered. */
export interface Coverage {
  readonly before: ReadonlySet<string>;
  readonly after: ReadonlySet<string>;
}

export const checksBefore = ({ isDenied, rules, inputs }: FieldPlan): boolean =>
  isDenied || rules.needsSubject || inputs !== undefined;

export function coverageOf(schema: GraphQLSchema, { fields, rows }: SchemaPlan, shadow: Shadow): Coverage {
  if (shadow.isWhole) return { before: new Set(fields.keys()), after: new Set(fields.keys()) };
  const planned = Object.values(schema.getTypeMap())
    .filter(isObjectType)
    .flatMap((type) =>
      Object.values(type.getFields()).flatMap((field: Field) => {
        const plan = fields.get(`${type.name}.${field.name}`);
        return plan ? { type, field, plan } : [];
      }),
    );
  const onRowsOf = (field: Field): Rule[] =>
    [field, nodeFieldOf(field)].flatMap((each) =>
      each ? possibleTypesOf(schema, each).flatMap((type) => rows.rulesOf(type)) : [],
    );
  // By type, the `@visible` rules on its own fields and on those that return it.
  const visible = new Map<GraphQLObjectType, Rule[]>();
  for (const { type, field, plan } of planned)
    for (const rule of plan.rules.visible)
      for (const each of [type, ...possibleTypesOf(schema, field)]) append(visible, each, rule);
  const onConnection = (type: GraphQLObjectType): Rule[] => [
    ...rowFieldsOf(type).flatMap(onRowsOf),
    ...(visible.get(type) ?? []),
  ];
  const areCovered = (rules: readonly Rule[]): boolean => rules.every(({ type }) => shadow.covers(type));

  const [before, after] = [new Set<string>(), new Set<string>()];
  for (const { type, field, plan } of planned) {
    const { coordinate, rules, inputs } = plan;
    // `_entities` also refuses the types that have no rule.
    const isAfter =
      !plan.trimArguments &&
      areCovered([...rules.visible, ...onRowsOf(field)]) &&
      areCovered(plan.givesListedRows || plan.summary ? onConnection(type) : []);
    const isBefore = checksBefore(plan)
      ? !plan.isDenied &&
        !rules.needsSignIn &&
        areCovered([
          ...rules.ofArguments,
          ...rules.ofParent,
          ...rules.visible,
          ...(inputs?.pathTypes.keys() ?? []),
        ])
      : isAfter;
    if (isAfter) after.add(coordinate);
    if (isBefore) before.add(coordinate);
  }
  return { before, after };
}
