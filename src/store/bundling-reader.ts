import type { Reader } from './store.js';

/** For those who make several small reads at once. */
export const bundlingReader = (reader: Reader): Reader => ({
  find: (collection, filter, options) => reader.find(collection, filter, { ...options, mayBundle: true }),
  count: (...question) => reader.count(...question),
  indexFinder: reader.indexFinder?.bind(reader),
});
