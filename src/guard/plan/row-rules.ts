import {
  getNamedType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  isAbstractType,
  isObjectType,
} from 'graphql';
import { badInput } from '../../core/errors.js';
import type { Model } from '../../core/model/model.js';
import type { FieldReaderFactory } from '../enforce/checks/field-reader.js';
import {
  type RowCheck,
  checkAll,
  checkAny,
  checkByType,
  checkEdges,
  checkIds,
  refuseAll,
  watchable,
} from '../enforce/checks/check-rows.js';
import {
  canHoldIds,
  type Field,
  modelNameOf,
  type ObjectRule,
  type RuledField,
  typeRules,
} from './schema/read-rules.js';
import type { ResultCheck } from '../enforce/checks/check-result.js';
import type { Rule } from '../enforce/checks/checker.js';
import { ImpliedRules } from './implied-rules.js';
import {
  holdsNulls,
  listDepth,
  nodeFieldOf,
  objectTypesOf,
  possibleTypesOf,
  rowTypeOf,
} from './schema/list-shapes.js';

const asksTheSame = (a: Rule, b: Rule): boolean => a.type === b.type && a.permission === b.permission;

export const distinctRules = (rules: readonly Rule[]): Rule[] =>
  rules.filter((rule, index) => rules.findIndex((other) => asksTheSame(rule, other)) === index);

/** What a field says about its rows, besides the rules on their types. */
export interface RowOptions {
  readonly visible?: readonly Rule[];
  /** Implied rules are left out. */
  readonly isPublic?: boolean;
  /** The types that it may not return. */
  readonly deniedTypes?: readonly GraphQLObjectType[];
  /** The rules on its arguments. They stand in for an implied rule on a type that has no id. */
  readonly ofArguments?: readonly Rule[];
}

/** Turns the rules on types, and a field's `@visible`, into the check of what that field returns. */
export class RowRules {
  /** The rules that are written on each type. */
  readonly byType: ReadonlyMap<GraphQLNamedType, readonly ObjectRule[]>;
  readonly implied: ImpliedRules;
  /** The `node` fields that are checked with their edges, wherever those are returned. */
  private readonly edgeNodes: ReadonlySet<Field | undefined>;
  private readonly publicFields: ReadonlySet<Field>;

  constructor(
    private readonly schema: GraphQLSchema,
    readonly model: Model,
    private readonly reader: FieldReaderFactory,
    fields: readonly RuledField[],
  ) {
    const types = Object.values(schema.getTypeMap()).filter(isObjectType);
    this.byType = new Map(types.map((type) => [type, typeRules(schema, model, type)]));
    this.implied = new ImpliedRules(schema, model, this.byType, fields);
    this.publicFields = new Set(fields.filter(({ rules }) => rules.isPublic).map(({ field }) => field));
    const edgeNodes = new Set(fields.map(({ field }) => nodeFieldOf(field)));
    for (const { field } of fields.filter((each) => !nodeFieldOf(each.field)))
      for (const type of possibleTypesOf(schema, field)) edgeNodes.delete(type.getFields().node);
    this.edgeNodes = edgeNodes;
  }

  /** It has a rule, written or implied. */
  isChecked(type: GraphQLObjectType): boolean {
    return this.rulesOf(type).length > 0;
  }

  rulesOf(type: GraphQLObjectType): Rule[] {
    return [...this.byType.get(type)!, ...this.implied.of(type).flatMap(({ anyOf }) => anyOf)];
  }

  /** Nothing when the field can return no object that has a rule. */
  resultCheck(field: Field, given: RowOptions): ResultCheck | undefined {
    const node = nodeFieldOf(field);
    const type = getNamedType(field.type);
    const isPublic =
      given.isPublic ||
      this.edgeNodes.has(field) ||
      [field, node].some((each) => each && this.publicFields.has(each));
    const options = { ...given, isPublic };
    const checks = [this.rowCheck(type, node ? { ...options, visible: [] } : options)];
    const checkNodes = node && this.rowCheck(rowTypeOf(field), options);
    if (checkNodes) checks.push(checkEdges(this.reader(type as GraphQLObjectType, node), checkNodes));
    const checkRows = checkAll(checks.filter((each) => each !== undefined));
    const isLookUp = field.name === '_entities' || (field.name === 'nodes' && field.args[0]?.name === 'ids');
    const keepsPositions = isLookUp && holdsNulls(field.type);
    const isImplied = isObjectType(type) && this.byType.get(type)!.length === 0;
    return checkRows && { depth: listDepth(field.type), checkRows, keepsPositions, isImplied };
  }

  objectCheck(type: GraphQLObjectType, rules: readonly ObjectRule[]): RowCheck | undefined {
    const isFirst = (rule: ObjectRule, index: number): boolean =>
      rules.findIndex((other) => asksTheSame(rule, other) && rule.from === other.from) === index;
    return checkAll(rules.filter(isFirst).map((rule) => this.ruleCheck(type, rule)));
  }

  /** What the filter must hold, so that the rules on the rows' own type drop nothing from a page. */
  filterRules(field: Field, visible: readonly Rule[]): Rule[] {
    const members = objectTypesOf(this.schema, rowTypeOf(field));
    const [first = [], ...others] = members.map((member) => this.rulesOnSameEntity(member, visible[0]!));
    const shared = first.filter((rule) =>
      others.every((each) => each.some((other) => asksTheSame(rule, other))),
    );
    return distinctRules([...visible, ...shared]);
  }

  /** No row that the filter matches is then dropped by another rule. */
  filterHoldsAllRules(field: Field, visible: readonly Rule[]): boolean {
    const inFilter = this.filterRules(field, visible);
    const listed = this.implied.listedAmong(rowTypeOf(field), visible[0]!.type);
    return objectTypesOf(this.schema, rowTypeOf(field)).every((member) => {
      if (!listed.includes(member)) return !this.isChecked(member);
      const same = this.rulesOnSameEntity(member, visible[0]!);
      return this.byType
        .get(member)!
        .every((rule) => same.includes(rule) && inFilter.some((other) => asksTheSame(other, rule)));
    });
  }

  private rulesOnSameEntity(object: GraphQLObjectType, { type }: Rule): ObjectRule[] {
    const from = this.implied.identityOf(object, type);
    return this.byType.get(object)!.filter((rule) => rule.type === type && rule.from === from);
  }

  private ruleCheck(type: GraphQLObjectType, rule: ObjectRule): RowCheck {
    const { name } = rule.from;
    const isLink = name !== 'id' && name !== '_id' && rule.type.name !== modelNameOf(type);
    return checkIds(rule, { read: this.reader(type, rule.from), coordinate: `${type.name}.${name}`, isLink });
  }

  private rowCheck(type: GraphQLNamedType, options: RowOptions): RowCheck | undefined {
    const { visible = [], deniedTypes = [] } = options;
    const entity = visible[0]?.type;
    const listed = entity ? this.implied.listedAmong(type, entity) : [];
    if (entity && !canHoldIds(type) && !listed.some((member) => this.implied.identityOf(member, entity))) {
      throw badInput(
        `@visible cannot tell which ${entity.name} each ${type.name} is. ` +
          `It needs an id field, or @auth(type: "${entity.name}", from: ...) on its type.`,
      );
    }
    const memberCheck = (member: GraphQLObjectType): RowCheck | undefined => {
      if (deniedTypes.includes(member)) return refuseAll;
      const from = entity && listed.includes(member) && this.implied.identityOf(member, entity);
      const asRules = from ? visible.map((rule) => ({ ...rule, from })) : [];
      const written = this.objectCheck(member, [...this.byType.get(member)!, ...asRules]);
      const implied = from || options.isPublic ? [] : this.impliedChecks(member, options);
      return checkAll(written ? [written, ...implied] : implied);
    };
    if (isObjectType(type)) return memberCheck(type);
    if (!isAbstractType(type)) return checkAll(visible.map((rule) => checkIds(rule)));
    const checks = new Map(
      objectTypesOf(this.schema, type).map((member) => [member.name, memberCheck(member)]),
    );
    return [...checks.values()].some(Boolean) ? checkByType(type, checks) : undefined;
  }

  private impliedChecks(object: GraphQLObjectType, { ofArguments = [] }: RowOptions): RowCheck[] {
    return this.implied.of(object).flatMap(({ type, anyOf, from }) => {
      if (from)
        return watchable(
          type,
          checkAny(distinctRules(anyOf).map((rule) => this.ruleCheck(object, { ...rule, from }))),
        );
      if (ofArguments.some((rule) => rule.type === type)) return [];
      throw badInput(
        `Another rule treats ${object.name} as the type "${type.name}", but it has no id by which to check it here. ` +
          'Give it an id field, or @auth with from, or make this field @public.',
      );
    });
  }
}
