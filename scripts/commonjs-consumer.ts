// A CommonJS application with Mongoose, as NestJS makes them. check-package.js compiles and runs it.
import 'reflect-metadata';
import { strict as assert } from 'node:assert';
import { mkdtempSync } from 'node:fs';
import { graphql, type GraphQLResolveInfo } from 'graphql';
import { connection, model, Schema, Types } from 'mongoose';
import { buildSchema, Query, Resolver } from 'type-graphql';
import {
  createTreegate,
  defineModel,
  guardContext,
  guardSchema,
  TreegateError,
  visibleFilter,
} from 'treegate';
import { createClient } from 'treegate/client';
import { type AccessibleModel, accessPlugin } from 'treegate/mongoose';
import { Authenticated } from 'treegate/type-graphql';

const access = defineModel({
  types: {
    user: { collection: 'users', subject: true },
    note: { collection: 'notes', id: 'objectId' },
  },
  permissions: { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] } },
});
const opening = createTreegate({ model: access, dataDirectory: mkdtempSync('data-') });

interface NoteFields {
  text: string;
}
const noteSchema = new Schema<NoteFields>({ text: String }, { autoCreate: false, autoIndex: false });
noteSchema.plugin(accessPlugin, { treegate: () => opening });
const Note = model<NoteFields, AccessibleModel<NoteFields, typeof access>>('Note', noteSchema);

/** Only compiled, since it needs a server. */
export async function withMongoDb(info: GraphQLResolveInfo): Promise<(string | number)[]> {
  const treegate = await createTreegate({ model: access, db: connection.db });
  const notes = Note.accessibleBy('user:ann', 'view');
  // @ts-expect-error A misspelt permission does not compile.
  Note.find().accessibleBy('user:ann', 'veiw');
  // @ts-expect-error Nor does a method that cannot be guarded.
  void notes.watch;
  await Note.accessibleBy(info).bulkWrite([{ deleteOne: { filter: { text: 'a' } } }]);
  const found = [
    await Note.accessibleBy('user:ann').create({ text: 'a' }),
    await notes.build({ text: 'a' }).save(),
    ...(await notes.insertMany([{ text: 'a' }])),
    ...(await notes.find({ text: 'a' }).lean()),
    ...(await notes.aggregate<NoteFields>([{ $limit: 1 }])),
    ...(await Note.find().sort('text').accessibleBy(info).limit(1)),
    ...(await Note.find(await visibleFilter(info))),
    ...(await Note.find({ $and: [await treegate.accessFilter('user:ann', 'view', 'note'), { text: 'a' }] })),
  ];
  return [...found.map(({ text }) => text), (await notes.deleteMany({})).deletedCount];
}

@Resolver()
class Greetings {
  @Query(() => String, { nullable: true })
  @Authenticated()
  hello(): string {
    return 'Hello';
  }
}

async function main(): Promise<void> {
  const treegate = await opening;
  const note = new Note({ _id: new Types.ObjectId() });
  const resource = `note:${note._id.toHexString()}` as const;
  const operator = treegate.asOperator();
  await operator.createEntity({ id: 'user:ann' });
  await operator.createEntity({ id: resource });
  await operator.grant({ subject: 'user:ann', resource, permission: 'edit' });
  assert.equal(await note.isAccessibleBy('user:ann', 'view'), true);
  assert.equal(await note.isAccessibleBy('user:ann', 'own'), false);
  // @ts-expect-error The main entry's types have been found too.
  await assert.rejects(treegate.isAllowed('user:ann', 'veiw', resource), TreegateError);

  const schema = guardSchema(await buildSchema({ resolvers: [Greetings] }), treegate);
  const hello = async (subject?: string): Promise<unknown> =>
    (await graphql({ schema, source: '{ hello }', contextValue: guardContext({ subject }) })).data?.hello;
  assert.deepEqual([await hello('user:ann'), await hello()], ['Hello', null]);
  await treegate.close();

  assert.equal(typeof createClient({ url: '/graphql', token: () => 'token' }).can, 'function');
  assert.equal(typeof require, 'function');
  console.log('The library works from CommonJS.');
}

void main();
