// What `Model.accessibleBy` returns.
import { badInput } from '../../core/errors.js';
import { Access } from './access.js';
import { writeInBulk } from './documents/bulk.js';
import { build, create } from './documents/create.js';
import { bindDocument } from './documents/document.js';
import { type AnyAggregate, bindAggregate } from './queries/aggregate.js';
import { withAccess } from './queries/populate.js';
import { bindQuery } from './queries/query.js';
import { type AnyDocument, type AnyModel, type AnyQuery, BULK_WRITES, QUERY_STARTERS } from './types.js';

type Methods<Result = unknown> = Record<string, (...args: unknown[]) => Result>;

const methodsOf = <Result>(model: unknown): Methods<Result> => model as Methods<Result>;

/** Any of them, since `findById` calls `findOne`. */
const replacesQueries = (model: AnyModel): boolean =>
  [...QUERY_STARTERS, 'aggregate'].some(
    (name) => methodsOf(model)[name] !== methodsOf(model.base.Model)[name],
  );

const ownStatic = ({ modelName }: AnyModel, name: string): Error =>
  badInput(
    `accessibleBy cannot follow what ${modelName}'s own static "${name}" does. Have it return a query that has not ` +
      `run, and write ${modelName}.${name}(...).accessibleBy(caller). Or pass it ${modelName}.accessibleBy(caller), ` +
      'to use in place of the model.',
  );

/**
 * A plugin may replace `find` or `deleteOne`, as those for soft deletion do. That is safe if it hands back a query
 * that has not run. If it does not, the queries that it starts on `this` fail.
 */
function startReplaced(model: AnyModel, name: string, args: unknown[]): unknown {
  const { Query } = model as unknown as { Query: new (...args: unknown[]) => AnyQuery };
  let isRefused = true;
  const refusal = [new Access(model, name, () => Promise.reject(ownStatic(model, name)))];
  function Watched(...given: unknown[]): AnyQuery {
    const query = new Query(...given.map((each) => (each === view ? model : each)));
    const exec = query.exec.bind(query);
    const value = (...op: []): unknown => (isRefused && bindQuery(query, refusal), exec(...op));
    return Object.defineProperty(query, 'exec', { value, writable: true, configurable: true });
  }
  const view: AnyModel = new Proxy(model, {
    get: (target, key): unknown => (key === 'Query' ? Watched : Reflect.get(target, key)),
  });
  const result = methodsOf(view)[name]!(...args);
  isRefused = !(result instanceof model.base.Query || result instanceof model.base.Aggregate);
  if (!isRefused) return result;
  Promise.resolve(result).catch(() => {});
  throw ownStatic(model, name);
}

/** Each call has an `Access` of its own, since an application may keep this object. */
export function guardedModel(model: AnyModel, access: () => Access): Methods {
  const start = (name: string, args: unknown[]): unknown =>
    replacesQueries(model) ? startReplaced(model, name, args) : methodsOf(model)[name]!(...args);
  const methods: Methods = {
    aggregate: (...args) => bindAggregate(start('aggregate', args) as AnyAggregate, [access()]),
    build: (fields) => build(access(), fields),
    create: (...args) => create(access(), ...args),
    insertOne: async (fields, options) => build(access(), fields).$save(options as object),
    hydrate: (...args) => bindDocument(methodsOf<AnyDocument>(model).hydrate!(...args), access()),
    populate: (documents, paths) =>
      methodsOf(model).populate!(
        documents,
        withAccess(paths, Access.joint(model, [access()], { populates: true })),
      ),
  };
  for (const name of [...QUERY_STARTERS, 'estimatedDocumentCount'])
    methods[name] = (...args) => {
      const mark = access();
      return bindQuery(start(name, args) as AnyQuery, [mark]);
    };
  for (const name of BULK_WRITES) methods[name] = (...args) => writeInBulk(access(), name, args);
  for (const name of Object.keys(model.schema.statics)) {
    if (name in methods && name !== 'create') continue;
    methods[name] = () => {
      throw ownStatic(model, name);
    };
  }
  return methods;
}
