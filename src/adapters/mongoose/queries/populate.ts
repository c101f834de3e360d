import { unique } from '../../../core/group.js';
import { type Document, isList, isPlainObject } from '../../../core/values/bson.js';
import { Access } from '../access.js';
import { watchForGaps } from '../documents/gaps.js';
import { originOf } from '../origins.js';
import { hidNothing } from '../shadow.js';
import type { AnyModel } from '../types.js';
import { wrap } from '../wrap.js';

export function withAccess(path: unknown, accessibleBy: Access): unknown {
  if (isList(path)) return path.map((each) => withAccess(each, accessibleBy));
  if (typeof path === 'string') return { path, options: { accessibleBy } };
  // The application may share its own objects. Mongoose's hold state, which a cursor reads afterwards.
  const own = (isPlainObject(path) ? { ...path } : path) as {
    options?: Document;
    populate?: unknown;
    clone?: boolean;
  };
  // Mongoose 9 may put an inner populate off, and then run it on lean copies that have no origin.
  if (own.populate) own.populate = withAccess(own.populate, accessibleBy);
  return Object.assign(own, { options: { ...own.options, ...(own.clone && { clone: true }), accessibleBy } });
}

function namesIn(paths: unknown): string[] {
  if (isList(paths)) return paths.flatMap(namesIn);
  if (typeof paths === 'string') return paths.trim().split(/\s+/);
  return paths ? namesIn((paths as Document).path) : [];
}

/** Whatever was read as a caller is populated as that caller, so at any depth, and whichever models it refers to. */
export function populateAsCallers(Model: object): void {
  wrap(Model, 'populate', (model: AnyModel, populate: (...args: unknown[]) => Promise<unknown>, args) => {
    const [docs, paths] = args;
    const documents = [docs].flat();
    const all = unique(documents.flatMap((document) => originOf(document)?.access ?? []));
    if (all.length === 0 || !paths) return populate(...args);
    const noteGaps = watchForGaps(documents, namesIn(paths));
    const access = Access.joint(model, all, { populates: true });
    return populate(docs, withAccess(paths, access)).finally(() => hidNothing(access) || noteGaps());
  });
}
