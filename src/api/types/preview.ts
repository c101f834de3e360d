import { Field, ID, ObjectType, Root } from 'type-graphql';
import { type AccessGroup as Group, foldChanges } from '../../engine/changes/fold.js';
import type { Preview } from '../../engine/writes/write-path.js';
import { JsonScalar } from './scalars.js';

@ObjectType()
class AccessChange {
  @Field(() => ID) subject!: string;
  @Field(() => ID) resource!: string;
  @Field(() => [String]) gained!: string[];
  @Field(() => [String]) lost!: string[];

  @Field(() => [String], {
    description: 'Those of them that depend on the context, the time, or the fields of what lies beneath.',
  })
  conditional(@Root() change: Preview['changes'][number]): string[] {
    return change.conditional ?? [];
  }
}

@ObjectType({
  description:
    'Each of these subjects gains, or loses, each of these permissions on each of these resources.',
})
class AccessGroup {
  @Field(() => Boolean, { description: 'True for a gain, which is the thing to check.' }) widens!: boolean;
  @Field(() => [ID]) subjects!: string[];
  @Field(() => [ID]) resources!: string[];
  @Field(() => [String]) permissions!: string[];

  @Field(() => Boolean, {
    description: 'It depends on the context, the time, or the fields of what lies beneath.',
  })
  conditional(@Root() group: Group): boolean {
    return group.conditional === true;
  }
}

/** The fields that all previews share. */
@ObjectType()
export abstract class PreviewObject {
  @Field(() => Boolean, { description: 'Whether the write would go through.' }) allowed!: boolean;
  @Field(() => String, { description: 'OK, or the code that it would be refused with.' }) outcome!: string;
  @Field(() => String, { nullable: true }) message!: string | null;
  @Field(() => JsonScalar, {
    nullable: true,
    description: 'For a refusal, the extensions that its error would have.',
  })
  details?: object;
  @Field(() => [AccessChange], {
    description:
      'Where over 500 entities are in reach, a change on a container stands for what inherits it. ' +
      'A user is shown changes on what they manage, and their own.',
  })
  changes!: AccessChange[];
  @Field(() => Boolean, {
    description: 'False when there were too many changes to list. The outcome is exact regardless.',
  })
  complete!: boolean;
  @Field(() => Boolean, {
    description: 'True in a large tree, where a listed resource stands for all that inherits from it.',
  })
  abridged!: boolean;
  @Field(() => String, {
    nullable: true,
    description: 'Pass it to the write, which is then refused with CONFLICT if what it would do has changed.',
  })
  previewId!: string | null;

  @Field(() => [AccessGroup], {
    description: 'The same changes with repeated rows folded together, gains first.',
  })
  groups(@Root() { changes }: Preview): Group[] {
    return foldChanges(changes);
  }
}

@ObjectType('MovePreview')
export class MovePreviewObject extends PreviewObject {}
