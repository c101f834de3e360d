// `populate` drops a reference that the caller may not follow, or puts null in its place. Saving that would erase it.
import { badInput, quote } from '../../../core/errors.js';
import { withoutPositions } from '../../../core/query/expression.js';
import { type Document, isList } from '../../../core/values/bson.js';
import { isWithin } from '../../../core/values/paths.js';
import { originOf } from '../origins.js';
import type { AnyDocument } from '../types.js';
import { wrap } from '../wrap.js';

/** Through lists, maps and subdocuments. */
function valuesAt(value: unknown, [key, ...rest]: readonly string[]): unknown[] {
  if (key === undefined) return [value];
  if (isList(value)) return [...value].flatMap((each) => valuesAt(each, [key, ...rest]));
  if (typeof value !== 'object' || value === null) return [];
  const fields =
    value instanceof Map
      ? (Object.fromEntries(value) as Document)
      : (((value as Document)._doc ?? value) as Document);
  return (key === '$*' ? Object.values(fields) : [fields[key]]).flatMap((each) => valuesAt(each, rest));
}

/** In a map, Mongoose puts an empty new document in the reference's place, and would save its id. */
const isStandIn = (value: unknown): boolean => (value as AnyDocument | undefined)?.$isNew === true;

/** A written path, with `$*` where the populated one has it. */
function spelledAs(path: string, written: string): string {
  const keys = path.split('.');
  return written
    .split('.')
    .map((key, at) => (keys[at] === '$*' ? '$*' : key))
    .join('.');
}

const countAt = (document: unknown, path: string): number =>
  valuesAt(document, path.split('.'))
    .flat(Infinity)
    .filter((each) => each !== null && each !== undefined && !isStandIn(each)).length;

/** Call it before `populate`, and what it returns afterwards. */
export function watchForGaps(documents: readonly unknown[], paths: readonly string[]): () => void {
  const before = documents.map((document) => paths.map((path) => countAt(document, path)));
  return () =>
    documents.forEach((document, row) =>
      paths.forEach((path, column) => {
        if (countAt(document, path) >= before[row]![column]!) return;
        originOf(document)?.gaps.set(
          withoutPositions(path),
          valuesAt(document, path.split('.')).some((each) => isList(each) || isStandIn(each)),
        );
      }),
    );
}

/** `push`, `pull` and a change of one reference leave the others as they are stored. */
export function refuseSavingGaps(prototype: object): void {
  wrap(prototype, '$__delta', (document: AnyDocument, delta: (...args: unknown[]) => unknown, args) => {
    const result = delta(...args);
    const gaps = originOf(document)?.gaps;
    if (!gaps?.size || document.$isNew || !isList(result)) return result;
    const { $set, $pop } = (result[1] ?? {}) as Record<string, Document | undefined>;
    for (const written of Object.keys({ ...$set, ...$pop }).map(withoutPositions)) {
      for (const [path, isShortened] of gaps) {
        const spelled = spelledAs(path, written);
        if (spelled === path ? !isShortened : !isWithin(path, spelled)) continue;
        throw badInput(
          `Saving ${quote(written)} would erase references in ${quote(path)} that populate left out. Use push or ` +
            'pull, or load the document without populating that path.',
        );
      }
    }
    return result;
  });
}
