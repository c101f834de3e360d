import { type GraphQLResolveInfo, responsePathAsArray } from 'graphql';
import { executionKey } from './execution-key.js';

type Path = GraphQLResolveInfo['path'];

const keyOf = (path: Path): string => responsePathAsArray(path).join('.');

/**
 * Holds a value for a place in one execution's response. It goes by the text of the path, because
 * graphql-jit builds new path objects for each field.
 */
export class PathMap<Value> {
  private readonly byExecution = new WeakMap<object, Map<string, Value>>();

  set(info: GraphQLResolveInfo, value: Value): void {
    const values = this.byExecution.get(executionKey(info)) ?? new Map<string, Value>();
    this.byExecution.set(executionKey(info), values.set(keyOf(info.path), value));
  }

  get(info: GraphQLResolveInfo): Value | undefined {
    return this.byExecution.get(executionKey(info))?.get(keyOf(info.path));
  }

  /** The value of the root field that this field is beneath. */
  ofRoot(info: GraphQLResolveInfo): Value | undefined {
    return this.byExecution.get(executionKey(info))?.get(String(responsePathAsArray(info.path)[0]));
  }

  /** The value of the field that returned this field's parent object. */
  ofParent(info: GraphQLResolveInfo): Value | undefined {
    let above = info.path.prev;
    while (typeof above?.key === 'number') above = above.prev;
    return above && this.byExecution.get(executionKey(info))?.get(keyOf(above));
  }
}
