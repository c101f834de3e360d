// A resolver's `info` does not hold the context, so the guard leaves it there for `actorOf`.
import { type GraphQLResolveInfo, OperationTypeNode } from 'graphql';
import type { Engine } from '../../engine/engine.js';
import { processWide } from '../process-wide.js';
import { visibleRuleOf } from '../visible-filter.js';
import type { DecodeId } from './checks/ids.js';
import { hasMercuriusCache } from './mercurius-cache.js';
import { PathMap } from './path-map.js';

export interface ResolverCall {
  readonly engine: Engine;
  readonly context: unknown;
  /** Tells this call from another field's, whose `info` is a copy. */
  readonly path: GraphQLResolveInfo['path'];
  /** No cache shares this field's answer between viewers. */
  readonly isPrivate: boolean;
  readonly isShadowed: boolean;
  readonly decodeId?: DecodeId;
}

const CALL = Symbol.for('treegate.call');

interface MarkedInfo extends GraphQLResolveInfo {
  [CALL]?: ResolverCall;
}

/** The calls of private root fields. The fields beneath find them, and so need no wrapper of their own. */
const rootCalls = processWide('rootCalls', new PathMap<ResolverCall>());

export function noteCall(info: MarkedInfo, call: ResolverCall): void {
  info[CALL] = call;
  // The first is the outermost guard's, whose context the fields beneath get, whatever a wrapper passes on.
  if (call.isPrivate && !info.path.prev && !rootCalls.get(info)) rootCalls.set(info, call);
}

/** Nothing where a cache could give this resolver's answer to another viewer. */
export function privateCallOf(info: MarkedInfo): ResolverCall | undefined {
  const own = info[CALL]?.path === info.path ? info[CALL] : undefined;
  if (own && (own.isPrivate || visibleRuleOf(info))) return own;
  const root = rootCalls.ofRoot(info);
  if (own) return root && own;
  // mercurius-cache keeps each resolver's result, and passes over only the fields that have a guard.
  const isQuery = info.operation.operation === OperationTypeNode.QUERY;
  return isQuery && hasMercuriusCache(root?.context) ? undefined : root;
}
