import { Args, Ctx, FieldResolver, ID, Query, Resolver, Root } from 'type-graphql';
import { filterAsJson } from '../core/filter/sealed.js';
import { WORK } from '../core/limits.js';
import type { ParentSource } from '../engine/actor/entities.js';
import type { Entity } from '../engine/reads/entity.js';
import type { Page } from '../engine/reads/lists/page.js';
import { type ApiContext, NestedCtx, type ReadAt } from './context.js';
import { AccessFilterArgs, EntityArgs, FindAllArgs, ListArgs, WhoCanArgs } from './read-args.js';
import { EntityConnection, EntityObject } from './types/entity.js';
import { ParentSourceObject } from './types/relation.js';
import { JsonScalar } from './types/scalars.js';

/** `subject` is whom a list was made for. Its field rules hold for the parents and the role too. */
type ReadFor = ReadAt & { subject?: string | null };
type ReadEntity = Entity & ReadFor;

const readAt = (page: Page<Entity>, { consistency, subject }: ReadFor): Page<ReadEntity> => ({
  ...page,
  nodes: page.nodes.map((node) => ({ ...node, consistency, subject })),
});

@Resolver(() => EntityObject)
export class EntityResolver {
  @Query(() => EntityConnection, {
    description:
      'All of a type that the subject may act on, with the fields that it may read: complete, or an error.',
  })
  async findAll(
    @Ctx() context: ApiContext,
    @Args(() => FindAllArgs) args: FindAllArgs,
  ): Promise<Page<ReadEntity>> {
    return readAt(await context.spend(WORK.list, () => context.asker.findAll(args)), args);
  }

  @Query(() => JsonScalar, {
    description: 'The same list as a MongoDB filter, in Extended JSON. For the operator and services.',
  })
  async accessFilter(
    @Ctx() context: ApiContext,
    @Args(() => AccessFilterArgs) args: AccessFilterArgs,
  ): Promise<object> {
    return filterAsJson(await context.spend(WORK.list, () => context.actor.accessFilter(args)));
  }

  @Query(() => EntityConnection, { description: "For the operator, services and the resource's managers." })
  async whoCan(
    @Ctx() context: ApiContext,
    @Args(() => WhoCanArgs) args: WhoCanArgs,
  ): Promise<Page<ReadEntity>> {
    return readAt(await context.spend(WORK.list, () => context.actor.whoCan(args)), args);
  }

  @Query(() => EntityConnection, { description: 'Every entity of a type. For the operator and services.' })
  async entities(
    @Ctx() context: ApiContext,
    @Args(() => ListArgs) args: ListArgs,
  ): Promise<Page<ReadEntity>> {
    return readAt(await context.spend(WORK.list, () => context.actor.entities(args)), args);
  }

  @Query(() => EntityObject, {
    nullable: true,
    description: 'Null when it is missing, or hidden from the caller.',
  })
  async entity(
    @Ctx() { asker }: ApiContext,
    @Args(() => EntityArgs) args: EntityArgs,
  ): Promise<ReadEntity | null> {
    const entity = await asker.entity(args);
    return entity && { ...entity, consistency: args.consistency };
  }

  @FieldResolver(() => [ID], {
    description: 'In the resource hierarchy. A user is shown those that they know of.',
  })
  async parents(@NestedCtx() { asker }: ApiContext, @Root() entity: ReadEntity): Promise<string[]> {
    return (await asker.placement(entity)).parents;
  }

  @FieldResolver(() => [ID], { description: 'In the subject hierarchy.' })
  async subjectParents(@NestedCtx() { asker }: ApiContext, @Root() entity: ReadEntity): Promise<string[]> {
    return (await asker.placement(entity)).subjectParents;
  }

  @FieldResolver(() => ID, {
    nullable: true,
    description: 'What its own tenant field names. A user is shown one that they know of.',
  })
  async tenant(@NestedCtx() { asker }: ApiContext, @Root() entity: ReadEntity): Promise<string | null> {
    return (await asker.placement(entity)).tenant ?? null;
  }

  @FieldResolver(() => [ParentSourceObject], {
    description: 'The rows behind the parents that relations give.',
  })
  parentSources(@NestedCtx() { actor }: ApiContext, @Root() entity: ReadEntity): Promise<ParentSource[]> {
    return actor.parentSources(entity);
  }

  @FieldResolver(() => String, { nullable: true, description: 'A user is shown only their own.' })
  async role(@NestedCtx() { asker }: ApiContext, @Root() entity: ReadEntity): Promise<string | null> {
    return (await asker.placement(entity)).role;
  }
}
