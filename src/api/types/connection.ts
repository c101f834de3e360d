import type { GraphQLResolveInfo } from 'graphql';
import { type ClassType, Ctx, Field, Info, Int, ObjectType, Root } from 'type-graphql';
import { WORK } from '../../core/limits.js';
import type { Page } from '../../engine/reads/lists/page.js';
import type { ApiContext } from '../context.js';
import { workOfSelection } from '../work.js';

@ObjectType()
export class PageInfo {
  @Field(() => Boolean) hasNextPage!: boolean;
  @Field(() => String, { nullable: true }) endCursor!: string | null;
}

/** The GraphQL type of a `Page`. */
export function connectionOf(name: string, node: ClassType): ClassType {
  @ObjectType(name)
  class Connection {
    @Field(() => [node], { name: 'nodes' })
    shown(
      @Root() { nodes }: Page<object>,
      @Ctx() context: ApiContext,
      @Info() info: GraphQLResolveInfo,
    ): Promise<object[]> {
      return context.spend(nodes.length * workOfSelection(info), () => nodes);
    }

    @Field(() => PageInfo) pageInfo!: PageInfo;

    @Field(() => Int, { name: 'totalCount', description: 'Counted only when it is selected.' })
    count(@Root() page: Page<object>, @Ctx() context: ApiContext): Promise<number> {
      return context.spend(WORK.list, page.totalCount);
    }
  }
  return Connection;
}
