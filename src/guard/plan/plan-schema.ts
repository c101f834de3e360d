import { getNamedType, type GraphQLObjectType, type GraphQLSchema, isObjectType } from 'graphql';
import { badInput } from '../../core/errors.js';
import type { Model } from '../../core/model/model.js';
import { CHECK_FIELDS } from '../checks/type-defs.js';
import type { ResultCheck } from '../enforce/checks/check-result.js';
import type { RowCheck } from '../enforce/checks/check-rows.js';
import type { Rule } from '../enforce/checks/checker.js';
import type { FieldReaderFactory } from '../enforce/checks/field-reader.js';
import { maxAgeOf } from './attach/cache-hints.js';
import { located } from './schema/directives.js';
import { isFederationField } from './schema/federation.js';
import { FieldsWithoutRules } from './fields-without-rules.js';
import { type InputPlan, InputRules } from './input-rules.js';
import { isNamedAsSummary, listDepth, possibleTypesOf, rowFieldsOf } from './schema/list-shapes.js';
import { refuseMisplacedRules } from './schema/misplaced-rules.js';
import { type Field, fieldRules, type FieldRules, isRoot, type RuledField } from './schema/read-rules.js';
import { representationTrimmer } from './representations.js';
import { distinctRules, type RowOptions, RowRules } from './row-rules.js';

/** The filter that a `@visible` field offers its resolver. */
export interface ListFilter {
  readonly filterRules: readonly Rule[];
  readonly isConnection: boolean;
}

/** What a `@visible` or `@public` field tells the fields of its connection. */
export interface Connection {
  /** By the name of each field that gives rows. They take the place of that field's own check. */
  readonly resultChecks: ReadonlyMap<string, ResultCheck | undefined>;
  /** The filter holds every rule on the rows, so a count that is made with it counts no hidden row. */
  readonly filterHoldsAllRules: boolean;
}

/** Everything that is checked for one field, worked out when the schema is built. */
export interface FieldPlan {
  /** `Type.field` */
  readonly coordinate: string;
  readonly fieldName: string;
  readonly rules: FieldRules;
  /** The rules on its arguments and their input fields. They never count as a rule of the field. */
  readonly inputs?: InputPlan;
  /** It needs a rule and has none, so it is denied. */
  readonly isDenied: boolean;
  /** Only on `_entities`: drops from the caller's representations the fields that a router would not send. */
  readonly trimArguments?: (args: unknown) => unknown;
  readonly checkParent?: RowCheck;
  readonly resultCheck?: ResultCheck;
  readonly listFilter?: ListFilter;
  readonly connection?: Connection;
  /** It can return a connection whose rows may be hidden. */
  readonly givesConnection: boolean;
  /** It gives the rows of such a connection. */
  readonly givesListedRows: boolean;
  /** It describes the rows of such a connection, as a count or a cursor does. */
  readonly summary?: {
    /** The rows' type has a rule, so rows are hidden even when the field above has no `@visible`. */
    readonly rowsHaveRules: boolean;
  };
  /** It has a check that needs the viewer. */
  readonly dependsOnViewer: boolean;
  /** Its answer may not be cached for other viewers, so its resolver may act as the caller. */
  readonly isPrivate: boolean;
  /** From its own `@cacheControl`. */
  readonly maxAge?: number;
  /** Set on the fields of the root mutation type. */
  readonly mutation?: {
    /** Every rule by which its result, or an object beneath it, might be checked. */
    readonly resultRules: readonly Rule[];
  };
}

export interface SchemaPlan {
  /** By coordinate. A field with nothing to check has no plan. */
  readonly fields: ReadonlyMap<string, FieldPlan>;
  readonly rows: RowRules;
  /** The mutations beneath the root. */
  readonly grouped: ReadonlySet<Field>;
  readonly warnings: readonly string[];
}

export function planSchema(schema: GraphQLSchema, model: Model, reader: FieldReaderFactory): SchemaPlan {
  refuseMisplacedRules(schema);
  const types = Object.values(schema.getTypeMap()).filter(isObjectType);
  const ruledFields = types.flatMap((type) =>
    Object.values(type.getFields()).map((field): RuledField => {
      const coordinate = `${type.name}.${field.name}`;
      return {
        type,
        field,
        coordinate,
        rules: located(coordinate, () => fieldRules(schema, model, type, field)),
      };
    }),
  );
  const written = new Map(ruledFields.map(({ field, rules }) => [field, rules]));
  const rows = new RowRules(schema, model, reader, ruledFields);
  const inputRules = new InputRules(schema, model);
  const unruled = new FieldsWithoutRules(schema, rows, written);
  const resultRules = distinctRules([
    ...types.flatMap((type) => rows.rulesOf(type)),
    ...ruledFields.flatMap(({ rules }) => rules.ofParent),
  ]);

  const idFieldsOf = (type: GraphQLObjectType): string[] =>
    [
      ...rows.byType.get(type)!,
      ...rows.implied.of(type),
      ...Object.values(type.getFields()).flatMap((field) => written.get(field)!.ofParent),
    ].flatMap(({ from }) => from?.name ?? []);

  const ownPlans = ruledFields.map(({ type, field, coordinate, rules: stated }) =>
    located(coordinate, () => {
      const { rules = stated, isDenied = false, deniedTypes } = unruled.fallbackOf(type, field);
      const visible = listDepth(field.type) > 0 ? rules.visible : [];
      const resultCheck = rows.resultCheck(field, { visible, deniedTypes, ofArguments: rules.ofArguments });
      const inputs = inputRules.planOf(field, stated);
      return { type, field, coordinate, rules, inputs, isDenied, resultCheck };
    }),
  );
  const checked = new Set(ownPlans.filter(({ resultCheck }) => resultCheck).map(({ field }) => field));
  const rowsHaveRules = (type: GraphQLObjectType): boolean =>
    rowFieldsOf(type).some((each) => checked.has(each));
  const listed = new Set(
    ruledFields.flatMap(({ field, rules }) =>
      rules.visible.length > 0 && connectionFields(field).length > 0 ? getNamedType(field.type) : [],
    ),
  );
  const connections = new Set(
    types.filter((type) => listed.has(type) || (!isRoot(schema, type) && rowsHaveRules(type))),
  );
  const fields = new Map<string, FieldPlan>();

  for (const { type, field, ...own } of ownPlans) {
    const { coordinate, rules } = own;
    const givesConnection = possibleTypesOf(schema, field).some((each) => connections.has(each));
    const givesListedRows = connections.has(type) && rowFieldsOf(type).includes(field);
    const isSummary =
      connections.has(type) &&
      !givesListedRows &&
      (listed.has(type) || isNamedAsSummary(field)) &&
      !hasOwnRule(rules);
    const dependsOnViewer = rules.needsSubject || own.inputs !== undefined || own.resultCheck !== undefined;
    const isMutation = type === schema.getMutationType();
    const isCheckField = isRoot(schema, type) && CHECK_FIELDS.includes(field.name);
    const maxAge = maxAgeOf(field) ?? (isCheckField ? 0 : undefined);
    const plan = located(coordinate, (): FieldPlan => ({
      ...own,
      fieldName: field.name,
      trimArguments:
        field.name === '_entities' && isFederationField(schema, type, field)
          ? representationTrimmer(schema, idFieldsOf)
          : undefined,
      checkParent: rows.objectCheck(type, rules.ofParent),
      listFilter: listFilterOf(rows, field, rules),
      connection: givesConnection ? connectionOf(rows, field, rules) : undefined,
      givesConnection,
      givesListedRows,
      summary: isSummary ? { rowsHaveRules: rowsHaveRules(type) } : undefined,
      dependsOnViewer,
      // A denied field's resolver runs in shadow mode.
      isPrivate: dependsOnViewer || isMutation || own.isDenied || (rules.isPublic && maxAge === 0),
      maxAge,
      mutation: isMutation ? { resultRules } : undefined,
    }));
    // Any field of a connection can use the viewer's filter, so each is guarded, and kept from resolver caches.
    if (plan.isPrivate || givesConnection || unruled.grouped.has(field) || connections.has(type))
      fields.set(coordinate, plan);
  }
  return { fields, rows, grouped: unruled.grouped, warnings: unruled.warnings };
}

const connectionFields = (field: Field): Field[] =>
  listDepth(field.type) === 0 ? rowFieldsOf(getNamedType(field.type)) : [];

/** Any rule but `@authenticated` shows that the author has decided who may see this count or cursor. */
const hasOwnRule = ({ isPublic, ofArguments, ofParent, visible }: FieldRules): boolean =>
  isPublic || ofArguments.length + ofParent.length + visible.length > 0;

function listFilterOf(rows: RowRules, field: Field, { visible }: FieldRules): ListFilter | undefined {
  if (visible.length === 0) return undefined;
  if (visible.some(({ type }) => type !== visible[0]!.type))
    throw badInput('Its @visible rules name different types.');
  const [inner] = connectionFields(field);
  if (listDepth(field.type) === 0 && !inner)
    throw badInput(
      '@visible needs a list, a connection with edges { node } or nodes, or a page with a list and a count. ' +
        'For one object, use @auth.',
    );
  return { filterRules: rows.filterRules(inner ?? field, visible), isConnection: inner !== undefined };
}

function connectionOf(
  rows: RowRules,
  field: Field,
  { visible, isPublic }: FieldRules,
): Connection | undefined {
  const inner = connectionFields(field);
  if (!inner[0] || !(isPublic || visible.length > 0)) return undefined;
  const options: RowOptions = { visible, isPublic };
  return {
    resultChecks: new Map(inner.map((each) => [each.name, rows.resultCheck(each, options)])),
    filterHoldsAllRules: visible.length > 0 && rows.filterHoldsAllRules(inner[0], visible),
  };
}
