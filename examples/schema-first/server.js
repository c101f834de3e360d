// A made-up blog, guarded by directives. Run: node examples/schema-first/server.js
import { randomUUID } from 'node:crypto';
import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { MongoClient, ObjectId } from 'mongodb';
import { actorOf, createTreegate, defineModel, directiveTypeDefs, guardContext, guardSchema } from 'treegate';

const { EXAMPLE_MONGODB_URI = 'mongodb://127.0.0.1/treegate_blog?directConnection=true', PORT = 4001 } =
  process.env;
const db = (await new MongoClient(EXAMPLE_MONGODB_URI).connect()).db();
const posts = db.collection('posts');

const model = defineModel({
  types: {
    author: { collection: 'authors', id: 'objectId', subject: true, self: ['edit-post'] },
    post: {
      collection: 'posts',
      id: 'objectId',
      parents: [{ field: 'authorId', type: 'author' }],
      fieldRules: { notes: { read: 'edit' } },
    },
  },
  permissions: { edit: {}, view: { impliedBy: ['edit'] } },
});

const typeDefs = `#graphql
  type Post @auth(permission: "view") {
    id: ID!
    title: String!
    notes: String @auth(permission: "edit")
  }
  type Query {
    posts(first: Int! = 10): [Post!]! @visible(type: "post")
  }
  type Mutation {
    retitle(id: ID!, title: String!): Post @auth(permission: "edit", type: "post", arg: "id")
  }
`;

const resolvers = {
  Post: { id: (post) => post._id },
  Query: {
    posts: async (_, { first }, context, info) =>
      actorOf(info)
        .collection('posts')
        .find({}, { sort: { _id: 1 }, limit: first })
        .toArray(),
  },
  Mutation: {
    retitle: (_, { id, title }, context, info) =>
      actorOf(info)
        .collection('posts')
        .findOneAndUpdate({ _id: new ObjectId(id) }, { $set: { title } }, { returnDocument: 'after' }),
  },
};

// Ann and Bob edit their own posts, and Bob shares one of his with Ann.
const [ann, bob, diary, recipe, essay] = [...'abcde'].map((digit) => new ObjectId(digit.repeat(24)));
const isNew = (await posts.countDocuments()) === 0;
if (isNew) {
  await db.collection('authors').insertMany([{ _id: ann }, { _id: bob }]);
  await posts.insertMany([
    { _id: diary, authorId: bob, title: 'Diary', notes: 'Keep private' },
    { _id: recipe, authorId: bob, title: 'Recipe', notes: 'Less salt' },
    { _id: essay, authorId: ann, title: 'Essay', notes: 'Too long' },
  ]);
}
const treegate = await createTreegate({ model, db });
if (isNew)
  await treegate
    .asOperator()
    .grant({ subject: `author:${ann}`, resource: `post:${recipe}`, permission: 'view' });

// Stands in for your own sign-in.
const annsToken = `Bearer ${randomUUID()}`;
const signIn = (request) => (request.headers.authorization === annsToken ? `author:${ann}` : null);

const schema = guardSchema(
  makeExecutableSchema({ typeDefs: [directiveTypeDefs, typeDefs], resolvers }),
  treegate,
);
const { url } = await startStandaloneServer(new ApolloServer({ schema }), {
  listen: { host: '127.0.0.1', port: Number(PORT) },
  context: async ({ req }) => guardContext({ subject: signIn(req) }),
});
console.log(`As Ann:
curl ${url} -H 'authorization: ${annsToken}' --json '{"query":"{ posts { id title } }"}'`);
