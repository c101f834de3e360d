// The bare driver, on copies that hold only what a caller reaches.
import { idKey } from './naive-rights.js';
import { argsOf } from './random-writes.js';

export const settled = async (run) => {
  try {
    const value = await run();
    return { value: value?.toArray ? await value.toArray() : value };
  } catch (error) {
    return { error };
  }
};

/** A replacement keeps what is hidden from its writer. */
function keeping(replacement, stored, [key, ...rest]) {
  if (stored?.[key] === undefined) return replacement;
  if (rest.length === 0) return { [key]: stored[key], ...replacement };
  if (Array.isArray(stored[key]) || stored[key]?.[rest[0]] === undefined) return replacement;
  return { ...replacement, [key]: keeping(replacement[key] ?? {}, stored[key], rest) };
}

export class Bare {
  constructor(db) {
    this.db = db;
  }

  async #copy(index, documents) {
    const copy = this.db.collection(`copy${index}`, { writeConcern: { w: 1, journal: false } });
    await copy.deleteMany({});
    if (documents.length > 0) await copy.insertMany(documents);
    return copy;
  }

  /** `contents` holds the documents of each of the read's sources. */
  async read({ method, args, options }, contents) {
    const copies = await Promise.all(contents.map((documents, index) => this.#copy(index, documents)));
    const names = copies.map(({ collectionName }) => collectionName);
    return settled(() => copies[0][method](...args(names), options));
  }

  /** The collection after the call, and its counts, if each operation reaches the documents that `choose` gives. */
  async write({ collection, operations }, reach, choose) {
    let documents = reach.collections[collection];
    const counts = { matchedCount: 0, modifiedCount: 0, deletedCount: 0, upsertedCount: 0 };
    for (const operation of operations) {
      const { name, filter, replacement, options } = operation;
      const keys = filter ? choose(operation).map(idKey) : [];
      const chosen = documents.filter((each) => keys.includes(idKey(each)));
      const copy = await this.#copy(0, chosen);
      const stored = replacement && chosen.find((each) => idKey(each) === idKey(filter));
      const kept = (stored ? reach.hiddenPaths(collection, stored) : []).reduce(
        (whole, path) => keeping(whole, stored, path.split('.')),
        replacement,
      );
      const { value, error } = await settled(() =>
        copy[name](...argsOf({ ...operation, replacement: kept }), options),
      );
      if (error) return { error };
      for (const key of Object.keys(counts)) counts[key] += value[key] ?? 0;
      documents = [...documents.filter((each) => !chosen.includes(each)), ...(await copy.find().toArray())];
      if (new Set(documents.map(idKey)).size < documents.length)
        return { error: new Error('The id is taken.') };
    }
    return { documents, counts };
  }
}
