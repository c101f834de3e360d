import type { GraphQLResolveInfo } from 'graphql';
import { TreegateError } from '../core/errors.js';
import type { ModelDefinition } from '../core/model/definition.js';
import type { Model } from '../core/model/model.js';
import { ANYONE, canonicalSubject } from '../core/values/refs.js';
import { Actor } from '../engine/actor/actor.js';
import type { CallerTerms } from '../engine/caller-terms.js';
import type { Engine } from '../engine/engine.js';
import { refusedCaller } from '../engine/shadow/refused-caller.js';
import { type GuardContext, termsOfViewer, VIEWER, viewerOf } from './context.js';
import { namesOf } from './enforce/admissions.js';
import { privateCallOf } from './enforce/resolver-calls.js';
import type { Caller } from '../engine/request.js';
import { noteFiltered, type VisibleRule, visibleRuleOf } from './visible-filter.js';

/** Who called a resolver, for the adapters. */
export interface ResolverCaller {
  readonly engine: Engine;
  /** Canonical, or `anyone`. */
  readonly subject: string;
  readonly terms: CallerTerms;
  /** On a `@visible` field, and on the fields of its connection. Call `noteFiltered` once a query holds all of it. */
  readonly visible?: VisibleRule;
}

/** `user` is the function that the application called, for messages. */
export function callerOf(info: GraphQLResolveInfo, user: string): ResolverCaller {
  if (!(info as Partial<GraphQLResolveInfo> | undefined)?.path)
    throw new Error(`${user} takes a resolver's fourth argument, info.`);
  const coordinate = `${info.parentType.name}.${info.fieldName}`;
  const call = privateCallOf(info);
  if (!call)
    throw new Error(
      `${user} cannot be used in ${coordinate}, because nothing stops a cache from giving its answer to another ` +
        'caller. Give the field @authenticated, @auth or @visible, or else @public with @cacheControl(maxAge: 0), ' +
        'and serve the schema that guardSchema returns.',
    );
  const { engine, context, isShadowed } = call;
  const visible = visibleRuleOf(info);
  try {
    const { subject, terms } = signedInTo(engine, context, coordinate);
    return { engine, visible, subject, terms: { ...terms, isShadowed } };
  } catch (error) {
    const names = namesOf((context as Partial<GuardContext> | null | undefined)?.[VIEWER]);
    return { engine, visible, ...refusedCaller(engine, error, { ...names, isShadowed }) };
  }
}

function signedInTo(
  engine: Engine,
  context: unknown,
  coordinate: string,
): Pick<ResolverCaller, 'subject' | 'terms'> {
  const viewer = viewerOf(context);
  const { subject } = viewer;
  if (!subject && !engine.model.rules.anonymous)
    throw new TreegateError('UNAUTHENTICATED', `Sign in to use ${coordinate}.`);
  return {
    subject: subject ? canonicalSubject(engine.model, subject) : ANYONE,
    terms: termsOfViewer(engine.model, viewer),
  };
}

/**
 * The caller of a guarded resolver, as `treegate.as` gives them. One who has not signed in is `anyone` under
 * `rules.anonymous`, and is otherwise refused with UNAUTHENTICATED.
 *
 * @example
 * rename: (_, { id, title }, context, info) =>
 *   actorOf(info).collection('tasks').findOneAndUpdate({ _id: id }, { $set: { title } }, { returnDocument: 'after' })
 */
export function actorOf<M extends ModelDefinition = ModelDefinition>(info: GraphQLResolveInfo): Actor<M> {
  const { engine, subject, terms, visible } = callerOf(info, 'actorOf');
  const caller: Caller = subject === ANYONE ? { kind: 'anonymous' } : { kind: 'user', subject };
  return new Actor(engine, caller, {
    terms,
    onCollection: (collection) => {
      if (collection === visible?.type.collection && asksOnlyToRead(engine.model, visible))
        noteFiltered(info);
    },
  });
}

/** A guarded collection then holds the same rows as the filter, so what is counted in it counts no hidden one. */
const asksOnlyToRead = ({ rules, permissions }: Model, visible: VisibleRule): boolean =>
  rules.read !== undefined &&
  visible.permissions.every((name) => name === permissions.asked(rules.read!, visible.type.name).name);
