import type { Document } from '../../../core/values/bson.js';
import { valueAt } from '../../../core/values/paths.js';
import { pathsFilledIn } from '../../../engine/data/writes/filled-in.js';
import type { Access } from '../access.js';
import { collectionAs } from '../collection.js';
import { originOf, setOrigin } from '../origins.js';
import { noteLateUpdate } from '../queries/hooks.js';
import { bindQuery } from '../queries/query.js';
import type { AnyDocument, AnyModel, AnyQuery } from '../types.js';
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

/** Gives a new document the tenant that its row was stored with. */
export function takeFilledIn(document: AnyDocument, row: unknown): void {
  for (const path of pathsFilledIn(row)) {
    if (document.$__schema.path(path)) document.$__setValue(path, valueAt(row as Document, path));
  }
}

/** From here on, the document is saved, deleted and populated as this caller. `source` is what it was made from. */
export function bindDocument(document: AnyDocument, given: Access, source: unknown = document): AnyDocument {
  const access = given.forDocumentsOf(document.constructor as AnyModel);
  const { hidden = [], gaps } = originOf(source) ?? {};
  const origin = { access, hidden, gaps: new Map(gaps) };
  // Populate's `clone` makes its copies from `_doc`.
  for (const holder of [document, document._doc]) setOrigin(holder, origin);
  const collection = collectionAs(access);
  saveThrough(document, {
    ...collection,
    async insertOne(row: unknown, options: unknown) {
      const result = await collection.insertOne(row, options);
      takeFilledIn(document, row);
      return result;
    },
  });
  return document;
}

function deselectHidden(document: AnyDocument): AnyDocument {
  for (const path of originOf(document)!.hidden) deselect(document, path);
  return document;
}

type Call<Result> = (...args: unknown[]) => Result;

function initAsCaller(document: AnyDocument, init: Call<AnyDocument>, args: unknown[]): AnyDocument {
  const [row, options, done] = args as [unknown, unknown, Call<unknown>?];
  const origin = originOf(row);
  if (!origin) return init(...args);
  bindDocument(document, origin.access, row);
  if (!done) {
    init(...args);
    return deselectHidden(document);
  }
  // Mongoose hands the document on in the callback, by when its hidden paths must be gone.
  return init(row, options, (...results: unknown[]) => {
    deselectHidden(document);
    return done(...results);
  });
}

function queryAsCaller(document: AnyDocument, start: Call<AnyQuery>, args: unknown[]): AnyQuery {
  const origin = originOf(document);
  return bindQuery(start(...args), origin ? [origin.access] : []);
}

function updateAsCaller(document: AnyDocument, start: Call<AnyQuery>, args: unknown[]): AnyQuery {
  const query = queryAsCaller(document, start, args);
  if (originOf(document)) noteLateUpdate(query, document.$__getValue('_id'), args[0]);
  return query;
}

/** The document's hooks may delete what belongs to it, so they must not run for a caller who will be refused. */
function deleteAsCaller(document: AnyDocument, start: Call<AnyQuery>, args: unknown[]): AnyQuery {
  const query = queryAsCaller(document, start, args);
  if (!originOf(document)) return query;
  wrap(query, 'exec', async (_, exec: Call<Promise<unknown>>, given) => {
    await requireDeletable(document, query.getOptions());
    return exec(...given);
  });
  return query;
}

/** With a projection, `hydrate` makes its document from a copy of the row. */
export function bindHydratedDocuments(Model: object): void {
  wrap(Model, 'hydrate', (_, hydrate: Call<AnyDocument>, args) => {
    const [origin, document] = [originOf(args[0]), hydrate(...args)];
    if (!origin || originOf(document)) return document;
    return deselectHidden(bindDocument(document, origin.access, args[0]));
  });
}

export function bindLoadedDocuments(prototype: object): void {
  wrap(prototype, '$init', initAsCaller);
  wrap(prototype, 'updateOne', updateAsCaller);
  wrap(prototype, 'replaceOne', queryAsCaller);
  wrap(prototype, 'deleteOne', deleteAsCaller);
  wrap(prototype, '$clone', (document: AnyDocument, clone: Call<AnyDocument>) => {
    const origin = originOf(document);
    return origin ? deselectHidden(bindDocument(clone(), origin.access, document)) : clone();
  });
  for (const name of ['save', '$save']) {
    wrap(prototype, name, (document: AnyDocument, save: (...args: [object?]) => Promise<unknown>, args) =>
      hasLoadedDefaults(document)
        ? settleDefaults(document, args[0]).then(() => save(...args))
        : save(...args),
    );
  }
}
