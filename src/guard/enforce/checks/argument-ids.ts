// Which ids a field's arguments ask to have checked, and by which rules.
import { isDeepStrictEqual } from 'node:util';
import { type GraphQLResolveInfo, Kind, type ObjectFieldNode, type ValueNode } from 'graphql';
import { getOrAdd } from '../../../core/group.js';
import { type Document, isList, isPlainObject } from '../../../core/values/bson.js';
import { mayBeSet, type Variables } from '../../graphql-versions.js';
import type { GuardedInput, InputPlan, InputShape } from '../../plan/input-rules.js';
import type { FieldPlan } from '../../plan/plan-schema.js';
import type { ArgumentRule } from '../../plan/schema/read-rules.js';

/** What the caller wrote. Only this tells a default from the same value typed out. */
export type Written = Pick<GraphQLResolveInfo, 'fieldNodes'> & Variables;

export interface AskedIds {
  readonly rule: ArgumentRule;
  /** A gap is `undefined`. */
  readonly ids: unknown[];
  /** The argument or input field whose rule it is, as a path. None for a rule that is always checked. */
  readonly given?: string;
}

export function askedIds({ rules, inputs }: FieldPlan, args: unknown, written: Written): AskedIds[] {
  const always = rules.ofArguments.map((rule) => ({ rule, ids: idsAt(args, rule.path, rule.isOptional) }));
  return inputs ? [...always, ...idsForGivenValues(inputs, args as Document, written)] : always;
}

/** The ids that a path reaches, through lists. */
function idsAt(start: unknown, path: readonly string[], isOptional: boolean): unknown[] {
  const walk = (value: unknown, depth: number): unknown[] => {
    const key = path[depth];
    if (key === undefined) return flattened(value);
    if (isList(value) && value.length > 0) return value.flatMap((item) => walk(item, depth));
    const next = isList(value) ? undefined : (value as Document | null | undefined)?.[key];
    return isOptional && (next === undefined || next === null) ? [] : walk(next, depth + 1);
  };
  return walk(start, 0);
}

function flattened(value: unknown): unknown[] {
  if (!isList(value)) return [value];
  return value.length > 0 ? value.flatMap(flattened) : [undefined];
}

/** The fields of an object as the query spells them. None when the object came in a variable. */
type Literal = readonly Pick<ObjectFieldNode, 'name' | 'value'>[] | undefined;

/**
 * A rule's path is followed from the innermost object that lies on it and holds the given value, so in a list
 * each element answers for its own id.
 */
function idsForGivenValues({ inputs, pathTypes }: InputPlan, args: Document, written: Written): AskedIds[] {
  const found = new Map<ArgumentRule, { given: string; ids: Set<unknown> }>();

  const isWritten = (node?: ValueNode): boolean =>
    node?.kind === Kind.VARIABLE ? mayBeSet(node.name.value, written) : node !== undefined;

  /** Each of these gives the rules that were met in the value, and whose paths start further out. */
  function inObject(
    object: Document,
    literal: Literal,
    shape: { type?: InputShape['type']; inputs: readonly GuardedInput[] },
    at: readonly string[],
  ): ArgumentRule[] {
    const met = shape.inputs.flatMap(({ name, defaultValue, rules, inner }) => {
      const value = Object.hasOwn(object, name) ? object[name] : undefined;
      const node = literal?.find((each) => each.name.value === name)?.value;
      if (value === undefined || (!isWritten(node) && isSame(value, defaultValue))) return [];
      const here = [...at, name];
      for (const rule of rules) getOrAdd(found, rule, () => ({ given: here.join('.'), ids: new Set() }));
      return inner ? [...rules, ...inValue(value, node, inner, here)] : rules;
    });
    return [...new Set(met)].filter((rule) => {
      const addIds = (from: number, isOptional: boolean): void =>
        idsAt(object, rule.path.slice(from), isOptional).forEach((id) => found.get(rule)!.ids.add(id));
      const isOnPath = at.every((name, step) => rule.path[step] === name);
      if (isOnPath) addIds(at.length, rule.isOptional);
      // The path names an object of this type elsewhere, as in a tree. This one may have an id of its own.
      else pathTypes.get(rule)!.forEach((type, step) => type === shape.type && addIds(step + 1, true));
      return !isOnPath;
    });
  }

  function inValue(
    value: unknown,
    node: ValueNode | undefined,
    shape: InputShape,
    at: readonly string[],
  ): ArgumentRule[] {
    // A single value may be written for a list.
    if (isList(value))
      return value.flatMap((item, index) =>
        inValue(item, node?.kind === Kind.LIST ? node.values[index] : node, shape, at),
      );
    if (typeof value !== 'object' || value === null) return [];
    return inObject(value as Document, node?.kind === Kind.OBJECT ? node.fields : undefined, shape, at);
  }

  inObject(args, written.fieldNodes[0]?.arguments, { inputs }, []);
  return [...found].map(([rule, { given, ids }]) => ({ rule, given, ids: [...ids] }));
}

/** Executors differ in the prototypes that they give to input objects. */
function isSame(a: unknown, b: unknown): boolean {
  if (isList(a) && isList(b)) return a.length === b.length && a.every((item, at) => isSame(item, b[at]));
  if (!isPlainObject(a) || !isPlainObject(b)) return isDeepStrictEqual(a, b);
  return Object.keys({ ...a, ...b }).every((key) => isSame(a[key], b[key]));
}
