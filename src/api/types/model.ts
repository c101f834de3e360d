import { Field, ID, ObjectType } from 'type-graphql';
import { CallerKindEnum, HierarchyEnum } from './enums.js';

@ObjectType('Caller')
export class CallerObject {
  @Field(() => CallerKindEnum) kind!: string;
  @Field(() => ID, { nullable: true }) subject?: string;
}

@ObjectType()
class ModelLink {
  @Field(() => String) type!: string;
  @Field(() => Boolean) many!: boolean;
  @Field(() => [HierarchyEnum]) hierarchies!: readonly string[];
}

@ObjectType()
class ModelValueRule {
  @Field(() => String) value!: string;
  @Field(() => String) permission!: string;
}

@ObjectType()
export class ModelFieldRule {
  @Field(() => String) path!: string;
  @Field(() => String, { nullable: true, description: 'A permission, or never.' }) read?: string;
  @Field(() => String, { nullable: true, description: 'A permission, caller or never.' }) write?: string;
  @Field(() => [ModelValueRule], {
    nullable: true,
    description: 'In place of write: the values that may be written.',
  })
  writeByValue?: ModelValueRule[];
}

@ObjectType()
class ModelContextValue {
  @Field(() => String) name!: string;
  @Field(() => String, { description: 'string, number, boolean, timestamp, ip or strings.' }) type!: string;
  @Field(() => String, { nullable: true, description: "The claim of a user's token that gives it." })
  claim?: string;
  @Field(() => Boolean, { description: "A user's connection gives it." }) clientAddress!: boolean;
  @Field(() => Boolean, { description: 'A user may give it in the context argument.' }) fromCaller!: boolean;
}

@ObjectType()
class ModelCondition {
  @Field(() => String, { description: "The relation's name, or its place in the model." }) relation!: string;
  @Field(() => String) when!: string;
}

@ObjectType()
class ModelType {
  @Field(() => String) name!: string;
  @Field(() => Boolean) isSubject!: boolean;
  @Field(() => String, { description: 'How its ids are stored, as the model says, such as objectId.' })
  idKind!: string;
  @Field(() => Boolean, { description: 'False for a type that has no documents, and cannot be listed.' })
  hasCollection!: boolean;
  @Field(() => String, {
    nullable: true,
    description: 'The type of the tenant that each of its documents names.',
  })
  tenant?: string;
  @Field(() => Boolean) hasRole!: boolean;
  @Field(() => [String]) fields!: readonly string[];
  @Field(() => [String], {
    description: 'Those of the fields that hold a link or the tenant, which `parents` sets.',
  })
  parentFields!: string[];
  @Field(() => [ModelFieldRule], { description: 'A user is shown only those on the exposed fields.' })
  fieldRules!: ModelFieldRule[];
  @Field(() => ID, {
    nullable: true,
    description:
      'Who may create one that has no parent: signedIn, or a group. A user is shown only a group that they know of.',
  })
  creatableBy?: string;
  @Field(() => [ModelLink]) parents!: ModelLink[];
  @Field(() => [ModelLink], { description: 'The parents that relations give, which move cannot change.' })
  relationParents!: ModelLink[];
  @Field(() => Boolean, { description: "The application's rows can name its ids, and outlast a deletion." })
  isNamedByRows!: boolean;
  @Field(() => [String], { description: 'The names that mean something on a resource of this type.' })
  permissions!: string[];
}

@ObjectType('Model')
export class ModelObject {
  @Field(() => String) precedence!: string;
  @Field(() => [ModelType]) types!: ModelType[];
  @Field(() => [String]) actions!: string[];
  @Field(() => [String], { description: 'The actions that imply no other action.' })
  weakestActions!: string[];
  @Field(() => [String], { description: 'Every action, typed permission and abstract permission.' })
  permissions!: string[];
  @Field(() => [String]) roles!: string[];
  @Field(() => [ModelContextValue], { description: 'The values that a request can carry.' })
  context!: ModelContextValue[];
  @Field(() => [ModelCondition], { description: 'Each relation that has a when. Empty for a user.' })
  conditions!: ModelCondition[];
  @Field(() => String, { nullable: true, description: "The action that reading an entity's fields takes." })
  read?: string;
  @Field(() => String, { description: 'The action that an update through a guarded collection takes.' })
  update!: string;
  @Field(() => String, { description: 'The action that a deletion through a guarded collection takes.' })
  delete!: string;
  @Field(() => [String], {
    description: 'The collections that a guarded query may join with no check. Empty for a user.',
  })
  openCollections!: readonly string[];
  @Field(() => String, { description: 'The action that managing a resource takes.' }) manage!: string;
  @Field(() => String, { description: 'The action that creating an entity takes.' }) create!: string;
  @Field(() => String, { description: 'The action that creating a subject takes.' }) createSubject!: string;
  @Field(() => String, {
    nullable: true,
    description: 'The action that a user needs to write entries for anyone or signedIn.',
  })
  publish?: string;
  @Field(() => Boolean, { description: 'A caller with no credentials asks as anyone.' }) anonymous!: boolean;
}
