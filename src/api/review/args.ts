import { ArgsType, Field, ID, Int } from 'type-graphql';
import { DEFAULT_PAGE_SIZE } from '../../core/limits.js';
import type { ModelDefinition } from '../../core/model/definition.js';
import { JsonScalar } from '../types/scalars.js';

const optional = (description: string): { nullable: true; description: string } => ({
  nullable: true,
  description,
});

@ArgsType()
class ExtentArgs {
  @Field(() => ID, optional('Only this subject.')) subject?: string;
  @Field(() => String, optional('Only subjects of this type, beside anyone and signedIn.'))
  subjectType?: string;
  @Field(() => ID, optional('Only this resource and what is beneath it.')) resource?: string;
  @Field(() => String, optional('Only resources of this type.')) type?: string;
  @Field(
    () => JsonScalar,
    optional(
      'Values to take as given. What depends on the others, or on the time, is marked as conditional.',
    ),
  )
  context?: Record<string, unknown>;
}

@ArgsType()
export class AccessReportArgs extends ExtentArgs {
  @Field(() => String, optional('Only this permission.')) permission?: string;
  @Field(() => Boolean, { defaultValue: true, description: 'With false, the resource alone.' })
  beneath!: boolean;
  @Field(() => Boolean, {
    defaultValue: false,
    description: 'Leaves out what a subject holds only through signedIn or anyone.',
  })
  withoutPublic!: boolean;
  @Field(() => Int, { defaultValue: DEFAULT_PAGE_SIZE }) first!: number;
  @Field(
    () => String,
    optional('The endCursor of the page before. CONFLICT if the rows up to it have changed.'),
  )
  after?: string;
}

@ArgsType()
export class ModelDiffArgs extends ExtentArgs {
  @Field(() => JsonScalar, { description: 'The new model.' }) model!: ModelDefinition;
}
