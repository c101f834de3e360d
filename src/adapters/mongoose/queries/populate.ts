import { unique } from '../../../core/group.js';
import { type Document, isList, isPlainObject } from '../../../core/values/bson.js';
import { Access } from '../access.js';
import { originOf } from '../origins.js';
import type { AnyModel } from '../types.js';
import { wrap } from '../wrap.js';

function withAccess(path: unknown, accessibleBy: Access): unknown {
  if (isList(path)) return path.map((each) => withAccess(each, accessibleBy));
  if (typeof path === 'string') return { path, options: { accessibleBy } };
  // The application may share its own objects. Mongoose's hold state, which a cursor reads afterwards.
  const own = (isPlainObject(path) ? { ...path } : path) as { options?: Document };
  return Object.assign(own, { options: { ...own.options, accessibleBy } });
}

/** Whatever was read as a caller is populated as that caller, so at any depth, and whichever models it refers to. */
export function populateAsCallers(Model: object): void {
  wrap(Model, 'populate', (model: AnyModel, populate, args: [docs: unknown, paths: unknown]) => {
    const [docs, paths] = args;
    const all = unique([docs].flat().flatMap((doc) => originOf(doc)?.access ?? []));
    return all.length === 0
      ? populate(...args)
      : populate(docs, withAccess(paths, Access.joint(model, all, { populates: true })));
  });
}
