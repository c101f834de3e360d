// mercurius-cache wraps resolvers after the schema is guarded, and would give one viewer's result to the
// next. It neither stores nor serves the fields of a subscription, so a guarded field is shown to it as one.
import { type GraphQLResolveInfo, OperationTypeNode } from 'graphql';
import type { Resolver } from '../plan/schema/read-rules.js';

type MercuriusContext = { app?: { graphql?: { cache?: unknown } } } | undefined;

const REAL_OPERATION = Symbol.for('treegate.operation');

interface MarkedInfo extends GraphQLResolveInfo {
  readonly [REAL_OPERATION]?: GraphQLResolveInfo['operation'];
}

export const hasMercuriusCache = (context: unknown): boolean =>
  Boolean((context as MercuriusContext)?.app?.graphql?.cache);

/** For a wrapper, which may be the cache's. It does nothing in an application that has no such cache. */
export const skippingMercuriusCache =
  (wrapper: Resolver): Resolver =>
  (source, args, context, info) => {
    if (!hasMercuriusCache(context) || info.operation.operation !== OperationTypeNode.QUERY)
      return wrapper(source, args, context, info);
    const operation = { ...info.operation, operation: OperationTypeNode.SUBSCRIPTION };
    const marked: MarkedInfo = { ...info, operation, [REAL_OPERATION]: info.operation };
    return wrapper(source, args, context, marked);
  };

/** For the guard beneath the wrapper, so that the application's resolver sees a query. */
export const withRealOperation = (info: MarkedInfo): MarkedInfo =>
  info[REAL_OPERATION] ? { ...info, operation: info[REAL_OPERATION], [REAL_OPERATION]: undefined } : info;
