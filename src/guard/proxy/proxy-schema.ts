import { MapperKind, mapSchema } from '@graphql-tools/utils';
import { GraphQLSchema, specifiedDirectives } from 'graphql';
import { badInput } from '../../core/errors.js';
import type { Engine } from '../../engine/engine.js';
import type { FieldReaderFactory } from '../enforce/checks/field-reader.js';
import { withStoredId } from '../enforce/checks/ids.js';
import { always } from '../enforce/enforcers.js';
import { attachGuards } from '../plan/attach/attach-guards.js';
import { planSchema } from '../plan/plan-schema.js';
import type { Field, Resolver } from '../plan/schema/read-rules.js';
import { UNTRUSTED } from '../plan/representations.js';
import { enforcerFor, onceEnforced } from '../shadow/shadow-enforcer.js';
import { noteFiltered } from '../visible-filter.js';
import { globalIdDecoder } from './global-ids.js';
import { clientKey, ownKey } from './keys.js';
import { idOfNumber, rereadDefaults, withExactScalars } from './numbers.js';
import { type Forwarding, type UpstreamRequest, upstreamRequest } from './request.js';
import { dataWithFailures, ownValueOf, valueOf } from './response.js';
import { filterArgumentTypes, refuseRulesCheckedTooLate, schemaOfSdl } from './sdl.js';

export interface ProxyOptions<Context> {
  /** The upstream's type definitions, with the directives. */
  sdl: string;
  /** The argument in which `@visible` fields are given their filter. Clients never see it. */
  filterArgument?: string;
  /** The upstream's ids are Relay's global ids. */
  globalIds?: boolean;
  send: (request: UpstreamRequest, subject: string | undefined, context: Context) => Promise<unknown>;
}

/**
 * A schema whose root fields ask the upstream, under the same enforcement as any other. Each root
 * field is one request, sent only after that field's checks have passed.
 */
export function proxySchema<Context>(
  engine: Engine,
  { sdl, filterArgument, globalIds, send }: ProxyOptions<Context>,
): { schema: GraphQLSchema; warnings: readonly string[] } {
  const upstream = schemaOfSdl(sdl);
  const reads = new Map<string, Set<Field>>();
  const fetchedReader: FieldReaderFactory = (type, field) => {
    const stored = field.name === 'id' ? type.getFields()._id : undefined;
    reads.set(type.name, new Set([...(reads.get(type.name) ?? []), field, stored ?? field]));
    const read = (row: unknown, { name }: Field): unknown =>
      ownValueOf(row, ownKey(type.name, name), `${type.name}.${name}`);
    return (rows) =>
      rows.map((row) => {
        const id = read(row, field);
        return stored ? withStoredId(id, id, read(row, stored)) : id;
      });
  };
  const plan = planSchema(upstream, engine.model, fetchedReader);
  refuseRulesCheckedTooLate(upstream, plan);
  const filterTypes = filterArgumentTypes(upstream, plan, filterArgument);
  const enforcer = enforcerFor(engine, upstream, plan, {
    decodeId: globalIds ? globalIdDecoder(plan.rows) : idOfNumber,
  });
  const forwarding: Forwarding = { plan, enforcer, reads, filterArgument, filterArgumentTypes: filterTypes };

  const resolverAt = (coordinate: string): Resolver => {
    const fieldPlan = plan.fields.get(coordinate);
    return (source, args: object, context, info) => {
      const key = clientKey(info.path.key, info.fieldName);
      if (filterTypes.has(coordinate)) noteFiltered(info);
      if (info.path.prev) return valueOf(source, key, coordinate, fieldPlan);
      if (UNTRUSTED in args)
        throw badInput(
          'A representation may hold only its key and what @requires asks for, and of those no field that ' +
            'a rule reads unless it identifies the entity. The proxy cannot tell what the service does with one.',
        );
      const call = enforcer.callOf(context, info);
      return upstreamRequest(forwarding, call)
        .then((request) => send(request, call.checker.signedIn, context as Context))
        .then((response) => valueOf(dataWithFailures(response, key), key, coordinate, fieldPlan));
    };
  };

  const forwarded = mapSchema(withExactScalars(upstream), {
    [MapperKind.SUBSCRIPTION]: () => null,
    [MapperKind.OBJECT_FIELD]: (field, fieldName, typeName) => {
      const coordinate = `${typeName}.${fieldName}`;
      const args = Object.entries(field.args ?? {}).filter(([name]) => name !== filterArgument);
      return { ...field, args: Object.fromEntries(args), resolve: resolverAt(coordinate) };
    },
  });
  // Directives such as @defer change the shape of an answer, so clients get only the standard ones.
  const offered = new GraphQLSchema({ ...forwarded.toConfig(), directives: specifiedDirectives });
  const subscription = `${upstream.getSubscriptionType()?.name}.`;
  const warnings = plan.warnings
    .filter((warning) => !warning.startsWith(subscription))
    .map((warning) => (engine.shadow?.isWhole ? onceEnforced(warning) : warning));
  if (upstream.getSubscriptionType()) warnings.push('Subscriptions are not forwarded, and are refused.');
  const schema = attachGuards(offered, plan, always(enforcer));
  rereadDefaults(schema);
  return { schema, warnings };
}
