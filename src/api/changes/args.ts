import { ArgsType, Field, ID } from 'type-graphql';
import type { ChangeKind } from '../../engine/changes/change.js';
import { PageArgs } from '../read-args.js';
import { DateTimeScalar } from '../types/scalars.js';
import { ChangeKindEnum } from './types.js';

@ArgsType()
export class ChangesArgs extends PageArgs {
  @Field(() => DateTimeScalar, { nullable: true, description: 'At or after this time.' }) since?: Date;
  @Field(() => DateTimeScalar, { nullable: true, description: 'Before this time.' }) until?: Date;
  @Field(() => String, {
    nullable: true,
    description: 'The author: a subject, or operator, import or external.',
  })
  by?: string;
  @Field(() => ID, {
    nullable: true,
    description: 'Grants to it, changes to it, and what joined or left it.',
  })
  subject?: string;
  @Field(() => ID, {
    nullable: true,
    description: 'Grants on it, changes to it, what came into it or left it, and the same of all beneath it.',
  })
  resource?: string;
  @Field(() => Boolean, { nullable: true, description: 'Leaves out the changes beneath the resource.' })
  exact?: boolean;
  @Field(() => [ChangeKindEnum], { nullable: true, description: 'All kinds, by default.' })
  kinds?: ChangeKind[];
}
