import { makeExecutableSchema } from '@graphql-tools/schema';
import { Project, Task } from './models.js';

const typeDefs = `
  type Project {
    id: ID!
    name: String!
    budget: Int
  }
  type Task {
    id: ID!
    title: String!
  }
  input ProjectInput {
    name: String
    budget: Int
    ownerId: ID
  }
  type Query {
    projects: [Project!]!
    tasks: [Task!]!
  }
  type Mutation {
    createProject(name: String!): Project
    updateProject(id: ID!, input: ProjectInput!): Project
    addTask(projectId: ID!, title: String!): Task
    removeMember(projectId: ID!, userId: ID!): Boolean
  }
`;

const resolvers = {
  Query: {
    projects: () => Project.find().sort('name').exec(),
    tasks: () => Task.find().sort('title').exec(),
  },
  Mutation: {
    createProject: (_, { name }, { userId }) => Project.create({ name, ownerId: userId }),
    updateProject: (_, { id, input }) =>
      Project.findByIdAndUpdate(id, input, { returnDocument: 'after' }).exec(),
    addTask: (_, { projectId, title }) => Task.create({ projectId, title }),
    removeMember: async (_, { projectId, userId }) =>
      (await Project.updateOne({ _id: projectId }, { $pull: { members: { userId } } })).modifiedCount > 0,
  },
};

export const schema = makeExecutableSchema({ typeDefs, resolvers });
