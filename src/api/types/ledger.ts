import { Field, ID, ObjectType, Root } from 'type-graphql';
import { eventAction, grantAction, revokeAction } from '../../engine/changes/action.js';
import type { EntityEvent, Grant } from '../../engine/ledger.js';
import { connectionOf } from './connection.js';
import { ActionEnum, EffectEnum, EventKindEnum, GrantStatusEnum } from './enums.js';
import { DateTimeScalar, JsonScalar } from './scalars.js';

@ObjectType('DeletedEntity')
export class DeletedEntityObject {
  @Field(() => ID) id!: string;
  @Field(() => String, {
    nullable: true,
    description: 'Null if it was not recorded, or is hidden from the caller.',
  })
  name!: string | null;
}

@ObjectType('Grant')
export class GrantObject {
  @Field(() => ID) id!: string;
  @Field(() => ID) subject!: string;
  @Field(() => ID) resource!: string;
  @Field(() => String) permission!: string;
  @Field(() => EffectEnum) effect!: string;
  @Field(() => GrantStatusEnum) status!: string;
  @Field(() => DateTimeScalar, { nullable: true }) expiresAt!: Date | null;
  @Field(() => String, { description: 'A subject, or operator, import or external.' }) grantedBy!: string;
  @Field(() => String, { nullable: true, description: 'Who was really there, if the caller named an actor.' })
  actor?: string;
  @Field(() => DateTimeScalar) grantedAt!: Date;
  @Field(() => String, { nullable: true }) reason!: string | null;
  @Field(() => String, { nullable: true }) revokedBy!: string | null;
  @Field(() => String, { nullable: true }) revokeActor?: string;
  @Field(() => DateTimeScalar, { nullable: true }) revokedAt!: Date | null;
  @Field(() => String, { nullable: true }) revokeReason!: string | null;
  @Field(() => DateTimeScalar, {
    nullable: true,
    description: 'For EXTENDED and SHORTENED: the expiry before.',
  })
  formerExpiresAt?: Date | null;
  @Field(() => [DeletedEntityObject], {
    nullable: true,
    description: 'Those that it names which have been deleted since. Another entity may have the id today.',
  })
  deleted?: DeletedEntityObject[];

  @Field(() => ActionEnum, { description: 'What making it did. Only lists tell a change of expiry.' })
  action(@Root() grant: Grant): string {
    return grantAction(grant);
  }

  @Field(() => ActionEnum, { nullable: true, description: 'What revoking it did.' })
  revokeAction(@Root() grant: Grant): string | null {
    return grant.status === 'revoked' ? revokeAction(grant) : null;
  }
}

@ObjectType('AccessChanges')
export class AccessChangesObject {
  @Field(() => [GrantObject]) granted!: GrantObject[];
  @Field(() => [GrantObject]) revoked!: GrantObject[];
}

@ObjectType('PermissionDocument')
export class PermissionDocumentObject {
  @Field(() => ID) subjectId!: string;
  @Field(() => String) subjectType!: string;
  @Field(() => ID) resourceId!: string;
  @Field(() => String) resourceType!: string;
  @Field(() => JsonScalar, { description: 'Permission names to true (allow) or false (deny).' })
  access!: object;
  @Field(() => JsonScalar, { description: 'When each entry that expires does so.' }) expires!: object;
  @Field(() => JsonScalar, {
    nullable: true,
    description: 'The forbidden permission names, each to true. Null when there is none.',
  })
  forbid?: object;
  @Field(() => JsonScalar, { nullable: true }) forbidExpires?: object;
}

@ObjectType('EntityEvent')
class EntityEventObject {
  @Field(() => ID) id!: string;
  @Field(() => EventKindEnum) kind!: string;
  @Field(() => ID) entity!: string;
  @Field(() => [String], { description: 'The parents before, or for ROLE_CHANGED the role.' })
  from!: string[];
  @Field(() => [String]) to!: string[];
  @Field(() => String) by!: string;
  @Field(() => String, { nullable: true, description: 'Who was really there, if the caller named an actor.' })
  actor?: string;
  @Field(() => DateTimeScalar) at!: Date;
  @Field(() => String, { nullable: true }) reason!: string | null;
  @Field(() => String, { nullable: true, description: 'The role that it was created with. Null for a user.' })
  role?: string;
  @Field(() => [DeletedEntityObject], {
    nullable: true,
    description: 'Those that it names which have been deleted since. Another entity may have the id today.',
  })
  deleted?: DeletedEntityObject[];

  @Field(() => ActionEnum)
  action(@Root() event: EntityEvent): string {
    return eventAction(event);
  }
}

export const GrantConnection = connectionOf('GrantConnection', GrantObject);
export const PermissionDocumentConnection = connectionOf(
  'PermissionDocumentConnection',
  PermissionDocumentObject,
);
export const EntityEventConnection = connectionOf('EntityEventConnection', EntityEventObject);
