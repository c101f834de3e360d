import { Field, ID, ObjectType, registerEnumType } from 'type-graphql';
import { connectionOf } from '../types/connection.js';
import { ActionEnum, EventKindEnum } from '../types/enums.js';
import { DeletedEntityObject, GrantObject } from '../types/ledger.js';
import { PreviewObject } from '../types/preview.js';
import { RelationEntryObject } from '../types/relation.js';
import { DateTimeScalar } from '../types/scalars.js';

export const ChangeKindEnum = { GRANTED: 'granted', REVOKED: 'revoked', ...EventKindEnum } as const;
registerEnumType(ChangeKindEnum, { name: 'ChangeKind' });

@ObjectType('Change', {
  description:
    'A line of the timeline. A grant that was revoked gives two, each with its own time and author.',
})
class ChangeObject {
  @Field(() => ID) id!: string;
  @Field(() => ChangeKindEnum) kind!: string;
  @Field(() => ActionEnum) action!: string;
  @Field(() => DateTimeScalar) at!: Date;
  @Field(() => String, { description: 'A subject, or operator, import or external.' }) by!: string;
  @Field(() => String, { nullable: true, description: 'Who was really there, if the caller named an actor.' })
  actor?: string;
  @Field(() => String, { nullable: true }) reason!: string | null;
  @Field(() => GrantObject, {
    nullable: true,
    description: 'For GRANTED and REVOKED: the grant as it stands today.',
  })
  grant!: GrantObject | null;
  @Field(() => RelationEntryObject, {
    nullable: true,
    description:
      'In place of grant: the entry that a row started or stopped giving, through a guarded collection.',
  })
  entry!: RelationEntryObject | null;
  @Field(() => ID, { nullable: true, description: 'For the other kinds.' }) entity!: string | null;
  @Field(() => [String], {
    description: "The entity's parents before, for ROLE_CHANGED its role, or who handed a grant over.",
  })
  from!: string[];
  @Field(() => [String]) to!: string[];
  @Field(() => String, { nullable: true, description: 'The role that it was created with. Null for a user.' })
  role?: string;
  @Field(() => ID, {
    nullable: true,
    description: 'For the revocation in a change of expiry or a hand-over: the line that tells the whole.',
  })
  partOf?: string;
  @Field(() => [DeletedEntityObject], {
    nullable: true,
    description: 'Those that it names which have been deleted since. Another entity may have the id today.',
  })
  deleted?: DeletedEntityObject[];
}

export const ChangeConnection = connectionOf('ChangeConnection', ChangeObject);

@ObjectType('EntryPreview')
export class EntryPreviewObject extends PreviewObject {
  @Field(() => Boolean, {
    description:
      "True when access changes for the subject's members, or beneath the resource, as they inherit the entry.",
  })
  inherited!: boolean;
  @Field(() => [GrantObject], { description: 'The equal grants that the write leaves as they are.' })
  untouched!: GrantObject[];
}
