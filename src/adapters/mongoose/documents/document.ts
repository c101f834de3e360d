import type { Access } from '../access.js';
import { collectionAs } from '../collection.js';
import { originOf, setOrigin } from '../origins.js';
import { type AnyQuery, bindQuery } from '../queries/query.js';
import type { AnyDocument, AnyModel } from '../types.js';
import { wrap } from '../wrap.js';
import { deselect, hasLoadedDefaults, settleDefaults } from './defaults.js';
import { requireDeletable } from './rights.js';

const savingKeys = new WeakMap<object, symbol>();

/** `save` finds its collection under a symbol that Mongoose does not export. */
function savingKeyOf(document: AnyDocument): symbol {
  const prototype = Object.getPrototypeOf(document) as object;
  return savingKeys.get(prototype) ?? findSavingKey(prototype);
}

function findSavingKey(prototype: object): symbol {
  for (let owner: object | null = prototype; owner; owner = Object.getPrototypeOf(owner) as object | null) {
    const key = Object.getOwnPropertySymbols(owner).find(
      (each) => each.description === 'mongoose#Model#collection',
    );
    if (key) return (savingKeys.set(prototype, key), key);
  }
  throw new Error('The plugin cannot guard the documents of this version of Mongoose.');
}

export const saveThrough = (document: AnyDocument, collection: object): void =>
  void Object.defineProperty(document, savingKeyOf(document), { value: collection, configurable: true });

/** From here on, the document is saved, deleted and populated as this caller. */
export function bindDocument(
  document: AnyDocument,
  given: Access,
  hidden = originOf(document)?.hidden ?? [],
): AnyDocument {
  const model = document.constructor as AnyModel;
  const access = given.forDocumentsOf(model);
  setOrigin(document, { access, hidden });
  saveThrough(document, collectionAs(access));
  return document;
}

export function bindLoadedDocuments(prototype: object): void {
  wrap(
    prototype,
    '$init',
    (document: AnyDocument, init, args: [row: unknown, options?: unknown, done?: unknown]) => {
      const origin = originOf(args[0]);
      if (!origin) return init(...args);
      bindDocument(document, origin.access, origin.hidden);
      if (origin.hidden.length === 0) return init(...args);
      const [row, options, done] = args;
      // Mongoose hands the document on in the callback, by when its hidden paths must be gone.
      const hide = (): void => origin.hidden.forEach((path) => deselect(document, path));
      if (typeof done !== 'function') return (init(...args), hide(), document);
      return init(
        row,
        options,
        (...results: unknown[]): unknown => (
          hide(),
          (done as (...results: unknown[]) => unknown)(...results)
        ),
      );
    },
  );

  wrap(prototype, '$clone', (document: AnyDocument, clone: () => AnyDocument) => {
    const [origin, copy] = [originOf(document), clone()];
    for (const path of origin?.hidden ?? []) deselect(copy, path);
    return origin ? bindDocument(copy, origin.access, origin.hidden) : copy;
  });

  for (const name of ['save', '$save']) {
    wrap(prototype, name, (document: AnyDocument, save: (...args: [object?]) => Promise<unknown>, args) =>
      hasLoadedDefaults(document)
        ? settleDefaults(document, args[0]).then(() => save(...args))
        : save(...args),
    );
  }

  for (const name of ['updateOne', 'replaceOne', 'deleteOne']) {
    wrap(prototype, name, (document: AnyDocument, start: (...args: unknown[]) => AnyQuery, args) => {
      const [origin, query] = [originOf(document), start(...args)];
      if (!origin) return query;
      // The document's hooks may delete what belongs to it, so they must not run for a caller who will be refused.
      if (name === 'deleteOne')
        wrap(
          query,
          'exec',
          async (_, exec, given) => (await requireDeletable(document, query.getOptions()), exec(...given)),
        );
      return bindQuery(query, [origin.access]);
    });
  }
}
