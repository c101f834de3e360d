import type { Access } from './access.js';

export interface Origin {
  readonly access: Access;
  /** The paths that were left out, because the caller may not read them. */
  readonly hidden: readonly string[];
  /** The paths whose references `populate` could not all follow, and whether each is a list, which it shortened. */
  readonly gaps: Map<string, boolean>;
}

interface Part {
  readonly $__isNested?: boolean;
  readonly $__parent?: object;
  readonly $isSubdocument?: boolean;
  ownerDocument(): object;
}

const origins = new WeakMap<object, Origin>();

export const setOrigin = (value: object, origin: Origin): void => void origins.set(value, origin);

/** As whom a row or a document was read or made. A subdocument or a nested path has its document's origin. */
export function originOf(value: unknown): Origin | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const part = value as Part;
  if (origins.has(part) || !('$__' in part)) return origins.get(part);
  if (part.$__isNested) return originOf(part.$__parent);
  return part.$isSubdocument ? origins.get(part.ownerDocument()) : undefined;
}
