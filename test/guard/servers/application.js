// One application with every kind of rule, for each server to run.
import { visibleFilter } from 'treegate';
import { itemById, items, photo, plan } from '../support.js';

export const SDL = `
  interface Node { id: ID! }
  type Item implements Node @auth(permission: "view") { id: ID!, name: String! }
  type Folder implements Node { id: ID!, notes: String @auth(permission: "edit") }
  type Row { id: ID!, name: String! }
  type RowEdge { cursor: String!, node: Row! }
  type Page { edges: [RowEdge!]!, nodes: [Row!]!, totalCount: Int! }
  type Shelf { page(permission: String): Page @visible(type: "item"), all: Page @public }
  type Lean @auth(permission: "view", type: "item") { id: ID, name: String! }
  type Keyed @auth(permission: "view", type: "item") { id: ID!, name: String! }
  input Patch { id: ID!, state: String = "draft" @auth(permission: "edit", type: "item", arg: "patches.id") }
  type Query {
    patch(patches: [Patch!]!): String @public
    items: [Item!]! @public
    item(id: ID!): Item @auth(permission: "view", type: "item", arg: "id")
    search(folderId: ID): String @auth(permission: "view", type: "folder", arg: "folderId", optional: true)
    nodes: [Node!]! @authenticated
    folders: [Folder!]! @public
    page: Page @visible(type: "item")
    shelves: [Shelf!]! @public
    lean: [Lean!] @authenticated
    nameless: [Lean!] @authenticated
    keyed: [Keyed!] @authenticated
    required: String @public
    me: String @authenticated
    version: Int @public
    forgotten: String
  }
  type Mutation { rename(id: ID!): Item @auth(permission: "edit", type: "item", arg: "id") }`;

/** `calls` holds the writes, and counts how often the version was worked out. */
export function application(shared) {
  const calls = { renamed: [], version: 0 };
  const page = () => ({ nodes: items, edges: items.map(({ id }) => ({ cursor: id })) });
  const count = async (...[, , , info]) =>
    shared.treegate.engine.store.count('items', await visibleFilter(info));
  const resolvers = {
    Query: {
      items: () => items,
      item: itemById,
      search: () => 'found',
      patch: () => 'patched',
      nodes: () => [{ id: 'photo' }, { id: 'plan' }, { id: 'inbox', isFolder: true }],
      folders: () => [{ id: 'inbox' }, { id: 'plan' }],
      page,
      shelves: () => [{}, {}],
      lean: () => items.map(({ id, name }) => ({ _id: id, name })),
      nameless: () => [plan, { name: 'No id' }],
      keyed: () => [
        { ...photo, id: 'plan', key: 'photo' },
        { ...plan, id: 'photo', key: 'plan' },
      ],
      required: () => shared.treegate.require('user:ann', 'view', 'item:photo'),
      me: (_, __, context) => context[Symbol.for('treegate.viewer')].subject,
      version: () => ++calls.version,
      forgotten: () => 'SECRET',
    },
    Mutation: { rename: (_, args) => (calls.renamed.push(args.id), itemById(_, args)) },
    Node: { __resolveType: ({ isFolder }) => (isFolder ? 'Folder' : 'Item') },
    Folder: { notes: ({ id }) => `on ${id}` },
    Shelf: { page, all: page },
    Page: { totalCount: count },
    RowEdge: { node: ({ cursor }) => itemById(null, { id: cursor }) },
    Keyed: { id: ({ key }) => key },
  };
  return { sdl: SDL, resolvers, guard: shared.guard, calls };
}
