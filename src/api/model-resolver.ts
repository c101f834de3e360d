import { Ctx, Query, Resolver } from 'type-graphql';
import { unique } from '../core/group.js';
import { HIERARCHIES } from '../core/model/definition.js';
import { appliesOn, type EntityType, type Model, NO_COLLECTION } from '../core/model/model.js';
import { overlaps } from '../core/values/paths.js';
import { isBuiltIn } from '../core/values/refs.js';
import type { Actor } from '../engine/actor/actor.js';
import { isNamedByRows } from '../engine/people/rows-naming.js';
import type { ApiContext } from './context.js';
import { CallerObject, type ModelFieldRule, ModelObject } from './types/model.js';

/** As the model's text has them. */
const fieldRulesOf = ({ definition }: Model, { name }: EntityType): ModelFieldRule[] =>
  Object.entries(definition.types[name]!.fieldRules ?? {}).map(([path, { read, write }]) =>
    typeof write === 'object'
      ? {
          path,
          read,
          writeByValue: Object.entries(write).map(([value, permission]) => ({ value, permission })),
        }
      : { path, read, write },
  );

function conditionsOf({ entryRelations }: Model): ModelObject['conditions'] {
  const written = new Map(entryRelations.map((relation) => [relation.name, relation.when?.text]));
  return [...written].flatMap(([relation, when]) => (when ? [{ relation, when }] : []));
}

async function shownCreators(actor: Actor): Promise<string[]> {
  const names = unique(
    [...actor.engine.model.types.values()].flatMap(({ creatableBy }) => creatableBy ?? []),
  );
  if (actor.caller.kind !== 'user') return names;
  const known = await Promise.all(names.map(async (id) => isBuiltIn(id) || actor.isShown(id)));
  return names.filter((_, index) => known[index]);
}

@Resolver()
export class ModelResolver {
  @Query(() => CallerObject)
  me(@Ctx() { actor }: ApiContext): CallerObject {
    return actor.caller;
  }

  @Query(() => ModelObject)
  async model(@Ctx() { actor }: ApiContext): Promise<ModelObject> {
    const { model } = actor.engine;
    const { actions } = model.permissions;
    const isUser = actor.caller.kind === 'user';
    const isShown = (name: string): boolean => !isUser || !model.permissions.isInternal(name);
    const creators = await shownCreators(actor);
    const all = model.permissions.all.filter(({ name }) => isShown(name));
    const types = [...model.types.values()].map((type) => ({
      name: type.name,
      isSubject: type.isSubject,
      idKind: type.idKind,
      hasCollection: type.collection !== NO_COLLECTION,
      tenant: type.tenant?.target.name,
      hasRole: type.roleField !== undefined,
      fields: type.fields,
      parentFields: type.fields.filter((field) =>
        [...type.links, type.tenant].some((link) => link?.field === field),
      ),
      fieldRules: fieldRulesOf(model, type).filter(
        ({ path }) => !isUser || type.fields.some((field) => overlaps(field, path)),
      ),
      creatableBy: creators.find((name) => name === type.creatableBy),
      parents: type.links.map(({ target, many, hierarchies }) => ({ type: target.name, many, hierarchies })),
      relationParents: HIERARCHIES.flatMap((hierarchy) =>
        unique(type.relationsIn[hierarchy].map(({ parent }) => parent.type.name)).map((name) => ({
          type: name,
          many: true,
          hierarchies: [hierarchy],
        })),
      ),
      isNamedByRows: isNamedByRows(model, type),
      permissions: [
        ...actions,
        ...all.filter((each) => appliesOn(model, each, type)).map(({ name }) => name),
      ],
    }));
    return {
      precedence: model.precedence,
      types,
      actions,
      weakestActions: actions.filter((action) =>
        all.every(
          (each) =>
            each.action !== action ||
            [...each.weaker].every((weaker) => (weaker.action ?? action) === action),
        ),
      ),
      permissions: model.permissions.names.filter(isShown),
      roles: [...model.roles.keys()],
      context: [...model.context].map(
        ([name, { type, claim, clientAddress = false, fromCaller = false }]) => ({
          name,
          type,
          claim,
          clientAddress,
          fromCaller,
        }),
      ),
      conditions: isUser ? [] : conditionsOf(model),
      ...model.rules,
      openCollections: isUser ? [] : model.rules.openCollections,
    };
  }
}
