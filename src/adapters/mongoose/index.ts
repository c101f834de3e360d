import type { Schema } from 'mongoose';
import { badInput } from '../../core/errors.js';
import type { CallerOptions } from '../../engine/caller-terms.js';
import { Access } from './access.js';
import { callerFor } from './caller.js';
import { writeDocumentsAsCallers } from './documents/bulk.js';
import { bindHydratedDocuments, bindLoadedDocuments } from './documents/document.js';
import { refuseSavingGaps } from './documents/gaps.js';
import { isAccessible } from './documents/rights.js';
import { guardedModel } from './guarded-model.js';
import { bindCopiedAggregates } from './queries/aggregate.js';
import { populateAsCallers } from './queries/populate.js';
import { bindCopiedQueries, bindQuery } from './queries/query.js';
import { routeMarkedCommands } from './queries/routing.js';
import type { AccessArguments, AccessOptions, AnyDocument, AnyModel, AnyQuery } from './types.js';

export type {
  AccessibleModel,
  AccessMethods,
  AccessOptions,
  AccessQueryHelpers,
  AccessStatics,
  GuardedModel,
} from './types.js';

const OLDEST_MONGOOSE = 8;

const extended = new WeakSet<object>();

/**
 * A caller follows their documents and queries into other models, which need not have the plugin. So Mongoose's own
 * classes are extended, once. What bears no mark passes through as it is.
 */
function extendMongoose({ base, collection }: AnyModel): void {
  if (extended.has(base.Model)) return;
  // The peer dependency allows any version, so that an older one does not block the package's install.
  if (parseInt(base.version) < OLDEST_MONGOOSE)
    throw badInput(`accessibleBy needs Mongoose ${OLDEST_MONGOOSE} or later, not ${base.version}.`);
  extended.add(base.Model);
  routeMarkedCommands(Object.getPrototypeOf(collection) as object);
  bindCopiedQueries(base.Query.prototype);
  bindCopiedAggregates(base.Aggregate.prototype);
  bindLoadedDocuments(base.Model.prototype as object);
  bindHydratedDocuments(base.Model);
  refuseSavingGaps(base.Model.prototype as object);
  populateAsCallers(base.Model);
  writeDocumentsAsCallers(base.Model);
}

/**
 * Adds `accessibleBy` to a schema's model and queries, and `isAccessibleBy` to its documents.
 *
 * @example
 * mongoose.plugin(accessPlugin, { treegate });
 * await Post.accessibleBy('user:ann').findByIdAndUpdate(id, input);
 */
export function accessPlugin(anySchema: object, options: AccessOptions): void {
  const schema = anySchema as Schema & { plugins: { fn: unknown }[] };
  if (!options?.treegate)
    throw badInput('accessPlugin needs { treegate }: an instance, or a function for one.');
  // Mongoose applies a plugin for all schemas last, and it must not undo this schema's own options.
  if (options.type === undefined && schema.plugins.filter(({ fn }) => fn === accessPlugin).length > 1) return;

  const accessTo = (model: AnyModel, accessArguments: AccessArguments): (() => Access) => {
    extendMongoose(model);
    const { label, loader, shadow } = callerFor(options, model, accessArguments);
    return () => new Access(model, label, loader(), shadow);
  };

  Object.assign(schema.query, {
    accessibleBy(this: AnyQuery, ...accessArguments: AccessArguments) {
      return bindQuery(this, [accessTo(this.model as AnyModel, accessArguments)()]);
    },
  });

  schema.static('accessibleBy', function (this: AnyModel, ...accessArguments: AccessArguments) {
    return guardedModel(this, accessTo(this, accessArguments));
  });

  schema.method(
    'isAccessibleBy',
    function (this: AnyDocument, subject: string, permission: string, given?: CallerOptions) {
      return isAccessible(options, this, subject, permission, given);
    },
  );
}
