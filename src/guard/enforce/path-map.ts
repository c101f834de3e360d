import { type GraphQLResolveInfo, responsePathAsArray } from 'graphql';

type Path = GraphQLResolveInfo['path'];

const keyOf = (path: Path): string => responsePathAsArray(path).join('.');

/**
 * Holds a value for a place in one execution's response. It goes by the text of the path, because
 * graphql-jit builds new path objects for each field.
 */
export class PathMap<Value> {
  private readonly byExecution = new WeakMap<object, Map<string, Value>>();

  set({ variableValues, path }: GraphQLResolveInfo, value: Value): void {
    const values = this.byExecution.get(variableValues) ?? new Map<string, Value>();
    this.byExecution.set(variableValues, values.set(keyOf(path), value));
  }

  get({ variableValues, path }: GraphQLResolveInfo): Value | undefined {
    return this.byExecution.get(variableValues)?.get(keyOf(path));
  }

  /** The value of the root field that this field is beneath. */
  ofRoot({ variableValues, path }: GraphQLResolveInfo): Value | undefined {
    return this.byExecution.get(variableValues)?.get(String(responsePathAsArray(path)[0]));
  }

  /** The value of the field that returned this field's parent object. */
  ofParent({ variableValues, path }: GraphQLResolveInfo): Value | undefined {
    let above = path.prev;
    while (typeof above?.key === 'number') above = above.prev;
    return above && this.byExecution.get(variableValues)?.get(keyOf(above));
  }
}
