import { getNamedType, type GraphQLObjectType, type GraphQLSchema, isUnionType } from 'graphql';
import { isFederationField, ownFieldsOf, requiredBy, type RequiredField } from './schema/federation.js';
import { possibleTypesOf } from './schema/list-shapes.js';
import { isNamedAsAction } from './schema/mutation-names.js';
import { groupedMutations } from './schema/grouped-mutations.js';
import { type Field, type FieldRules, hasRule, isRoot } from './schema/read-rules.js';
import type { RowRules } from './row-rules.js';

/** What holds for a field on which no rule is written. With none of these, it is open. */
export interface Fallback {
  readonly isDenied?: boolean;
  /** The rules that it takes from other fields. */
  readonly rules?: FieldRules;
  /** The types that it may not return. */
  readonly deniedTypes?: readonly GraphQLObjectType[];
}

/** Decides about the fields that have no rule but need one, and collects a warning for each. */
export class FieldsWithoutRules {
  readonly warnings: string[] = [];
  /** The mutations beneath the root, with or without a rule. */
  readonly grouped: ReadonlySet<Field>;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly rows: RowRules,
    private readonly written: ReadonlyMap<Field, FieldRules>,
  ) {
    this.grouped = groupedMutations(schema);
  }

  fallbackOf(type: GraphQLObjectType, field: Field): Fallback {
    const coordinate = `${type.name}.${field.name}`;
    if (this.grouped.has(field) && !this.isGuardedBeforeItRuns(type, field)) {
      this.warnings.push(
        `${coordinate} looks like a mutation, so it is denied. Give it @auth or @authenticated, ` +
          'or @public if all who reach it may use it.',
      );
      return { isDenied: true };
    }
    if (hasRule(this.written.get(field)!)) return {};
    if (isFederationField(this.schema, type, field)) return { deniedTypes: this.deniedEntities(field) };
    if (isRoot(this.schema, type)) {
      const hint =
        this.written.get(field)!.ifGiven.size > 0 ? ' A rule on an optional argument is not enough.' : '';
      this.warnings.push(
        `${coordinate} is denied. Give it @auth, @visible, @authenticated or @public.${hint}`,
      );
      return { isDenied: true };
    }
    return this.computedFrom(coordinate, requiredBy(this.schema, type, field));
  }

  /** `@visible` acts only on the result, and a rule that lets the caller read a group does not let them write. */
  private isGuardedBeforeItRuns(type: GraphQLObjectType, field: Field): boolean {
    const { isPublic, needsSignIn, ofArguments, ofParent, visible } = this.written.get(field)!;
    if (isPublic || needsSignIn || ofArguments.length + ofParent.length > 0) return true;
    if (visible.length > 0 && !isNamedAsAction(field)) return true;
    const { read } = this.rows.model.rules;
    return this.rows.byType.get(type)!.some(({ permission }) => !read || permission.action !== read);
  }

  /** `_entities` is a way in that no root field's rule covers. */
  private deniedEntities(field: Field): GraphQLObjectType[] {
    const union = getNamedType(field.type);
    return (isUnionType(union) ? union.getTypes() : []).filter((entity) => {
      if (this.rows.byType.get(entity)!.length > 0) return false;
      const open = ownFieldsOf(this.schema, entity).filter((own) => !hasRule(this.written.get(own)!));
      const names = open.map(({ name }) => name).join(', ');
      if (names)
        this.warnings.push(`${entity.name} is denied in _entities. Put @auth on it, or a rule on: ${names}.`);
      return open.length > 0;
    });
  }

  /** A value that is computed from a protected field can give that field away. */
  private computedFrom(coordinate: string, required: readonly RequiredField[]): Fallback {
    const rulesOf = ({ field }: RequiredField): FieldRules => this.written.get(field)!;
    const givesGuardedRows = ({ field }: RequiredField): boolean =>
      possibleTypesOf(this.schema, field).some((type) => this.rows.isChecked(type));
    const guarded = required.filter((each) => rulesOf(each).needsSubject || givesGuardedRows(each));
    if (guarded.length === 0) return {};
    const names = [...new Set(guarded.map(({ field }) => field.name))].join(', ');
    const isAboutThisObject = (each: RequiredField): boolean =>
      !each.isNested &&
      !givesGuardedRows(each) &&
      rulesOf(each).ofArguments.length + rulesOf(each).visible.length === 0;
    const canTakeRules = guarded.every(isAboutThisObject);
    this.warnings.push(
      `${coordinate} has no rule and @requires what is protected (${names}), so it ` +
        `${canTakeRules ? 'takes the same rules' : 'is denied'}. Give it a rule of its own; @public counts.`,
    );
    if (!canTakeRules) return { isDenied: true };
    return { rules: { ...rulesOf(guarded[0]!), ...merged(guarded.map(rulesOf)) } };
  }
}

const merged = (all: readonly FieldRules[]): Partial<FieldRules> => ({
  ofParent: all.flatMap(({ ofParent }) => ofParent),
  needsSignIn: all.some(({ needsSignIn }) => needsSignIn),
});
