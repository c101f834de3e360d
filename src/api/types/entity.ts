import { BSON } from 'mongodb';
import { Field, ID, ObjectType, Root } from 'type-graphql';
import { bsonType, mapParts } from '../../core/values/bson.js';
import type { Entity } from '../../engine/reads/entity.js';
import { connectionOf } from './connection.js';
import { JsonScalar } from './scalars.js';

@ObjectType('Entity')
export class EntityObject {
  @Field(() => ID, { description: 'The whole reference, like item:plan.' }) id!: string;
  @Field(() => String) type!: string;

  @Field(() => JsonScalar, {
    name: 'data',
    description:
      'The fields that the model exposes, less those that fieldRules hide. Empty for a user who may not read them.',
  })
  json(@Root() { data }: Entity): unknown {
    return withExactNumbers(data);
  }
}

/** Numbers that JSON cannot hold come in Extended JSON. */
function withExactNumbers(value: unknown): unknown {
  return bsonType(value) === 'number' && !Number.isFinite(value)
    ? BSON.EJSON.serialize(value, { relaxed: false })
    : mapParts(value, withExactNumbers);
}

@ObjectType()
export class EntityConnection extends connectionOf('EntityPage', EntityObject) {
  @Field(() => Boolean, {
    nullable: true,
    description:
      'For whoCan: an entry for signedIn or anyone allows it. A user is then not shown those whom only that entry allows.',
  })
  isPublic?: boolean;
}
