// A made-up task tracker, guarded by type-graphql decorators.
// Run: npx tsc -p examples/code-first && node .cache/code-first/server.js
import { randomUUID } from 'node:crypto';
import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import type { GraphQLResolveInfo } from 'graphql';
import { MongoClient, ObjectId } from 'mongodb';
import { actorOf, createTreegate, defineModel, guardContext, guardSchema } from 'treegate';
import { Auth, Visible } from 'treegate/type-graphql';
import { Arg, buildSchema, Field, ID, Info, Mutation, ObjectType, Query, Resolver } from 'type-graphql';

const { EXAMPLE_MONGODB_URI = 'mongodb://127.0.0.1/treegate_tasks?directConnection=true', PORT = 4002 } =
  process.env;
const db = (await new MongoClient(EXAMPLE_MONGODB_URI).connect()).db();

const model = defineModel({
  types: {
    member: { collection: 'members', id: 'objectId', subject: true },
    project: { collection: 'projects', id: 'objectId' },
    task: { collection: 'tasks', id: 'objectId', parents: [{ field: 'projectId', type: 'project' }] },
  },
  permissions: { edit: {}, view: { impliedBy: ['edit'] } },
});
type Tracker = typeof model;

@ObjectType()
@Auth<Tracker>('view', { from: '_id' })
class Task {
  @Field(() => ID) _id!: ObjectId;
  @Field(() => String) title!: string;
  @Field(() => Boolean) done!: boolean;
  projectId!: ObjectId;
}
const tasks = db.collection<Task>('tasks');

@Resolver()
class TaskResolver {
  @Query(() => [Task])
  @Visible<Tracker>('task')
  openTasks(@Info() info: GraphQLResolveInfo): Promise<Task[]> {
    return actorOf(info).collection(tasks).find({ done: false }).toArray();
  }

  @Mutation(() => Task, { nullable: true })
  @Auth<Tracker>('edit', { type: 'task', arg: 'id' })
  finish(@Arg('id', () => ID) id: string, @Info() info: GraphQLResolveInfo): Promise<Task | null> {
    return actorOf(info)
      .collection(tasks)
      .findOneAndUpdate({ _id: new ObjectId(id) }, { $set: { done: true } }, { returnDocument: 'after' });
  }
}

// Ann works on the website, and not on the payroll.
const [ann, website, payroll, raise] = [...'abcd'].map((digit) => new ObjectId(digit.repeat(24)));
const treegate = await createTreegate({ model, db });
if ((await tasks.countDocuments()) === 0) {
  await db.collection('members').insertOne({ _id: ann });
  await db.collection('projects').insertMany([{ _id: website }, { _id: payroll }]);
  await tasks.insertOne({ _id: raise, projectId: payroll, title: 'Decide raises', done: false });
  await treegate
    .asOperator()
    .grant({ subject: `member:${ann}`, resource: `project:${website}`, permission: 'edit' });
  // Outside GraphQL, name the caller. The same insert into the payroll would be refused.
  await treegate
    .as(`member:${ann}`)
    .collection(tasks)
    .insertOne({ _id: new ObjectId(), projectId: website, title: 'Draw a logo', done: false });
}

// Stands in for your own sign-in.
const annsToken = `Bearer ${randomUUID()}`;

const schema = guardSchema(await buildSchema({ resolvers: [TaskResolver] }), treegate);
const { url } = await startStandaloneServer(new ApolloServer({ schema }), {
  listen: { host: '127.0.0.1', port: Number(PORT) },
  context: async ({ req }) =>
    guardContext({ subject: req.headers.authorization === annsToken ? `member:${ann}` : null }),
});
console.log(`As Ann:
curl ${url} -H 'authorization: ${annsToken}' --json '{"query":"{ openTasks { _id title } }"}'`);
