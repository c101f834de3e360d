// Mongoose gives a loaded document a default for each path that its row lacks, and stores them with the next save.
import { isList } from '../../../core/values/bson.js';
import { isWithin, overlaps } from '../../../core/values/paths.js';
import { originOf } from '../origins.js';
import type { AnyDocument } from '../types.js';
import { defaultsToKeep } from './rights.js';

const isDocument = (value: unknown): value is AnyDocument =>
  typeof value === 'object' && value !== null && '$__' in value;

const defaultPathsOf = (document: AnyDocument): string[] =>
  Object.keys(document.$__.activePaths.getStatePaths('default'));

/** Treats a hidden path as if the query had not selected it: it has no default, and is not required. */
export function deselect(document: AnyDocument, hidden: string): void {
  for (const path of Object.keys(document.$__schema.paths).filter((each) => overlaps(each, hidden))) {
    const value = document.$__getValue(path);
    if (!isWithin(path, hidden)) {
      const inner = hidden.slice(path.length + 1);
      if (value instanceof Map) deselectInMap(value, inner);
      else
        for (const part of isList(value) ? value.flat(Infinity) : [value])
          if (isDocument(part)) deselect(part, inner);
    } else if (document.$isDefault(path)) {
      document.$__setValue(path, undefined);
      document.$ignore(path);
    }
  }
  const isSelected = document.isSelected.bind(document);
  const value = (path: string): boolean =>
    !(typeof path === 'string' && isWithin(path, hidden)) && isSelected(path);
  const method = { value, configurable: true, writable: true };
  Object.defineProperties(document, { isSelected: method, $__isSelected: method });
}

function deselectInMap(map: Map<unknown, unknown>, hidden: string): void {
  const [key, ...inner] = hidden.split('.');
  const value = map.get(key);
  if (isDocument(value) && inner.length > 0) deselect(value, inner.join('.'));
}

const loadedDefaultsOf = (document: AnyDocument): string[] =>
  defaultPathsOf(document).filter((path) => path !== '_id' && document.$__getValue(path) != null);

export const hasLoadedDefaults = (document: AnyDocument): boolean =>
  !document.$isNew && originOf(document) !== undefined && loadedDefaultsOf(document).length > 0;

/** The caller did not ask for these defaults, so one that they could not store must not fail their save. */
export async function settleDefaults(document: AnyDocument, options: object = {}): Promise<void> {
  const keeps = await defaultsToKeep(document, options);
  for (const path of loadedDefaultsOf(document)) if (!keeps(path)) document.unmarkModified(path);
}
