import { badInput } from '../../../core/errors.js';
import { type Document, isList } from '../../../core/values/bson.js';
import type { Access } from '../access.js';
import { collectionAs } from '../collection.js';
import { isShadowedFor } from '../shadow.js';
import type { AnyDocument } from '../types.js';
import { bindDocument, saveThrough, takeFilledIn } from './document.js';

export const build = (access: Access, fields?: unknown): AnyDocument =>
  bindDocument(
    (fields instanceof access.model ? fields : new access.model(fields)) as unknown as AnyDocument,
    access,
  );

/** A save that has passed its validators and hooks, and waits for its insert. */
interface HeldSave {
  readonly row: unknown;
  readonly options: Document;
  /** Lets the save go on, with the outcome of the insert. */
  finish(outcome: Promise<unknown>): Promise<unknown>;
}

/** Nothing if a hook skips the save. */
function hold(document: AnyDocument, options: Document): Promise<HeldSave | undefined> {
  return new Promise((resolve, reject) => {
    saveThrough(document, {
      insertOne: (row: unknown, options: Document) =>
        new Promise((settle) =>
          resolve({ row, options, finish: (outcome) => (settle(outcome), saved) }),
        ).finally(() => takeFilledIn(document, row)),
    });
    const saved: Promise<unknown> = document.$save(options);
    saved.then(() => resolve(undefined), reject);
  });
}

/** Mongoose would insert each on its own. Here each has its validators and hooks, around one insert of all. */
async function saveTogether(access: Access, documents: AnyDocument[], options: Document): Promise<void> {
  if (options.aggregateErrors)
    throw badInput('create is all or nothing, so it cannot go with aggregateErrors.');
  if (documents.some((document) => !document.$isNew))
    throw badInput('create takes new documents. Use bulkSave.');
  const held: HeldSave[] = [];
  const insert = async (): Promise<unknown> => {
    for (const document of documents) {
      const save = await hold(document, options).finally(() => bindDocument(document, access));
      if (save) held.push(save);
    }
    const rows = held.map(({ row }) => row);
    return held[0] && collectionAs(access).insertMany(rows, held[0].options);
  };
  const inserted = insert();
  await Promise.allSettled([inserted]);
  // One at a time, since their hooks may share a session. Those hooks may also reword the error.
  const errors: unknown[] = [];
  for (const save of held) await save.finish(inserted.then(() => ({}))).catch((error) => errors.push(error));
  if (errors.length > 0) throw errors[0];
  await inserted;
}

/** With the arguments and the result of Mongoose's `create`. */
export async function create(access: Access, ...args: unknown[]): Promise<unknown> {
  const [first, options] = args;
  const given = isList(first) ? first : args.length > 1 && !args.at(-1) ? args.slice(0, -1) : args;
  const documents = given.map((fields) => build(access, fields));
  const model = access.model as unknown as { create(...args: unknown[]): Promise<unknown> };
  if (documents.length < 2 || (await isShadowedFor(access, access.model)))
    return isList(first) ? model.create(documents, options) : model.create(...documents);
  await saveTogether(access, documents, isList(first) ? { ...(options as Document) } : {});
  return documents;
}
