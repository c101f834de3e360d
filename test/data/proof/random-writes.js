// Random writes, mostly on what the writer can see, since others soon match nothing.
import { IDS } from '../../support/relation-worlds.js';
import { typeOf } from './naive-reach.js';
import { idKey } from './naive-rights.js';
import { anyCollection, anyFilter } from './random-reads.js';
import { PLAIN_FIELDS } from './world.js';

const PARENT_FIELDS = {
  org: [],
  team: ['orgId'],
  user: ['teamIds', 'orgId'],
  folder: ['parentId', 'ownerId'],
  item: ['folderId', 'folderId', 'ownerId'],
};

export class RandomWrites {
  constructor(world, reach) {
    Object.assign(this, { world, reach });
    this.self = IDS.user[world.writers.indexOf(reach.caller)];
  }

  /** Often of something that the writer manages, or has just made or ended. */
  id = (type) => {
    const { world, reach } = this;
    const exempt = [...reach.exempt].filter(([ref]) => typeOf(ref) === type);
    if (exempt.length > 0 && world.chance(0.7)) return world.pick(exempt)[1]._id;
    if (type === 'user' && world.chance(0.35)) return this.self;
    const managed = reach.oracle.refs(type).filter((ref) => reach.holds('own', ref));
    const ref = world.pick(type !== 'user' && world.chance(0.75) ? managed : reach.oracle.refs(type));
    return ref && world.chance(0.95) ? reach.oracle.documents.get(ref)._id : world.id(type);
  };

  /** A field and a value for it. */
  assignment(collection) {
    const { world } = this;
    if (collection in world.fields && world.chance(collection === 'rows' ? 0.7 : 0.15)) {
      const { _id, ...fields } = world.document(collection, 0);
      return world.pick(Object.entries(fields));
    }
    const makers = Object.entries(world.makers(collection, this.id));
    const ofAccess = makers.filter(([field]) => !PLAIN_FIELDS.includes(field));
    const [field, make] = world.pick(ofAccess.length > 0 && world.chance(0.5) ? ofAccess : makers);
    return [field, make()];
  }

  document(collection) {
    const { world, reach } = this;
    const type = world.pick(reach.typesIn(collection));
    const _id = world.newId(type);
    if (collection === 'rows') return { ...world.document(collection, _id), title: world.mark() };
    if (!type) return world.row(collection, _id, this.id);
    const makers = world.makers(collection, this.id);
    const link = world.chance(0.8) && world.pick(PARENT_FIELDS[type]);
    return {
      _id,
      title: world.mark(),
      ...(collection === 'things' && { kind: type }),
      ...(reach.model.types[type].fieldRules.authorId && world.chance(0.9) && { authorId: this.self }),
      ...(link && { [link]: makers[link]() }),
      ...(type === 'folder' && { members: [{ userId: this.self, role: 'admin', active: true }] }),
      ...Object.fromEntries(world.some(0, type === 'user' ? 1 : 2, () => this.assignment(collection))),
    };
  }

  /** `isExact` says that the paths which it touches can be read off the update. */
  operators(collection, target) {
    const { world } = this;
    const [field, value] = this.assignment(collection);
    const [other, otherValue] = this.assignment(collection);
    const of = (update, more) => {
      const paths = Object.values(update).flatMap(Object.keys);
      const touches = paths.map((path) => path.replace(/\.(\$(\[\w*\])?|\d+)(?=\.|$)/g, ''));
      return { update, touches, isExact: true, ...more };
    };
    const common = [
      ...Array(4).fill(of({ $set: { [field]: value } })),
      of({ $set: { [field]: value, [other]: otherValue } }),
      of({ $unset: { [field]: '' } }),
      of({ $inc: { n: 1 } }),
      of({ $max: { n: 2 }, $set: { title: world.mark() } }),
      field !== other && of({ $rename: { [field]: other } }, { touches: [field, other], uses: [field] }),
    ].filter(Boolean);
    if (this.reach.typesIn(collection).length === 0) return world.pick(common);

    const userId = world.chance(0.6) ? (world.pick(target?.members ?? [])?.userId ?? this.self) : this.self;
    const role = world.pick(['viewer', 'editor', 'admin']);
    const particular = {
      orgs: [],
      teams: [of({ $addToSet: { memberIds: this.id('user') } }), of({ $pull: { memberIds: this.self } })],
      users: [of({ $addToSet: { teamIds: this.id('team') } }), of({ $pop: { teamIds: 1 } })],
      things: [
        of({ $push: { members: world.member(this.id) } }),
        of({ $push: { members: { $each: [world.member(this.id)], $position: 0, $slice: 2 } } }),
        of({ $pull: { members: { userId } } }),
        of({ $set: { 'members.$.role': role } }, { where: { 'members.userId': userId } }),
        of(
          { $set: { 'members.$[one].role': role } },
          { options: { arrayFilters: [{ 'one.userId': userId }] } },
        ),
        of(
          { $set: { 'members.$[one].active': false } },
          { options: { arrayFilters: [{ 'one.note': { $gt: 'mk' } }] }, uses: ['members.note'] },
        ),
        of({ $set: { 'members.$[].active': world.chance(0.5) } }),
        of({ $set: { 'members.0.userId': this.self } }),
        of({ $pullAll: { banned: [this.id('user')] } }),
      ],
    }[collection];
    const onRuledFields = [
      of({ $addToSet: { likes: this.self } }),
      of({ $set: { stage: world.pick(['sent', 'approved']) } }),
      of({ $set: { 'meta.pin': world.mark() } }),
      of({ $min: { secret: world.mark() } }),
      of({ $mul: { secret: 2 } }),
      of({ $set: { 'secret.inner': 1 } }),
      of({ $rename: { secret: 'title' } }, { touches: ['secret', 'title'], uses: ['secret'] }),
      of({ $rename: { meta: 'copy' } }, { touches: ['meta', 'copy'], uses: ['meta'] }),
    ];
    return world.pick(world.pick([common, common, onRuledFields, [...particular, ...common.slice(0, 1)]]));
  }

  pipeline(collection) {
    const { world } = this;
    const [field, value] = this.assignment(collection);
    const set = { [field]: { $literal: value } };
    const of = (update, touches, uses = [], mayUse = []) => ({ update, touches, uses, mayUse });
    return world.pick([
      ...Array(3).fill(of([{ $set: set }], [field])),
      of([{ $unset: field }], [field]),
      of([{ $set: { n: { $add: ['$n', 1] } } }, { $addFields: set }], ['n', field]),
      of([{ $replaceWith: { $mergeObjects: ['$$ROOT', set] } }], [field], [], ['*']),
      of([{ $project: { title: 1, kind: 1, folderId: 1, ownerId: 1 } }], [], [], ['*']),
      of([{ $set: { title: '$secret' } }], ['title'], ['secret']),
      of([{ $set: { copy: { $getField: { field: 'pin', input: '$meta' } } } }], ['copy'], ['meta.pin']),
      of([{ $set: { copy: '$$ROOT' } }], ['copy'], ['*']),
      of([{ $set: { n: { $toInt: '$secret' } } }], ['n'], ['secret']),
      of([{ $set: { ownerId: '$reviewerId', reviewerId: '$ownerId' } }], ['ownerId', 'reviewerId']),
    ]);
  }

  /** One operation of `bulkWrite`, by its name there. */
  operation(collection, name, taken = []) {
    const { world, reach } = this;
    if (name === 'insertOne') return { name, kind: 'insert', document: this.document(collection) };
    const free = reach.collections[collection].filter((each) => !taken.includes(idKey(each)));
    const permission = name.startsWith('delete') ? 'own' : world.pick(['view', 'edit', 'own']);
    const likely = free.filter(
      (each) => reach.allows(permission, collection, each) || reach.isExempt(collection, each),
    );
    const target = (world.chance(0.9) && world.pick(likely)) || world.pick(free);
    const byId = { _id: target?._id ?? -1 };
    const isMany = name.endsWith('Many');
    const found =
      isMany || world.chance(0.2) ? anyFilter(world, reach, collection) : { uses: [], mayUse: [] };
    const narrow = name === 'deleteMany' && { n: world.pick([0, 1, 2, 3]) };
    const choice = { ...found, name, filter: { ...found.filter, ...narrow, ...(!isMany && byId) } };
    if (name.startsWith('delete')) return { ...choice, kind: 'deletion', deletes: true };

    const isUpsert = !isMany && world.chance(0.2);
    const { _id, ...fresh } = this.document(collection);
    const upsert = isUpsert && {
      kind: 'upsert',
      filter: { _id },
      uses: [],
      mayUse: [],
      options: { upsert: true },
    };
    if (name === 'replaceOne') {
      const edits = world.some(0, 1, () => this.assignment(collection));
      const edited = {
        ...(target && reach.shown(collection, target)),
        title: world.mark(),
        ...Object.fromEntries(edits),
      };
      const replacement = isUpsert || world.chance(0.1) ? fresh : edited;
      return {
        ...choice,
        kind: 'replacement',
        replacement,
        mayUse: [...choice.mayUse, ...Object.keys(replacement)],
        ...upsert,
      };
    }
    if (isUpsert) {
      const { title, ...rest } = fresh;
      return {
        ...choice,
        update: { $set: { title }, $setOnInsert: rest },
        touches: ['title'],
        ...upsert,
        mayUse: Object.keys(rest),
      };
    }
    const kind = world.chance(0.3) ? 'pipeline' : 'operators';
    const { where, uses = [], mayUse = [], ...change } = this[kind](collection, target);
    return {
      ...choice,
      ...change,
      kind,
      filter: { ...choice.filter, ...where },
      uses: [...choice.uses, ...uses],
      mayUse: [...choice.mayUse, ...mayUse],
    };
  }

  /** One write that is meant to give access, or to shed a restriction. It seldom comes about by chance. */
  purposeful() {
    const { world, id, self } = this;
    const insert = (collection, more) => ({
      collection,
      name: 'insertOne',
      kind: 'insert',
      document: { ...world.row(collection, world.newId(), id), ...more },
    });
    const update = (collection, _id, operator, field, value) => ({
      collection,
      name: 'updateOne',
      kind: 'operators',
      filter: { _id },
      update: { [operator]: { [field]: value } },
      touches: [field],
      isExact: true,
    });
    const seen = (type) => {
      const ref = world.pick(this.reach.oracle.refs(type).filter((each) => this.reach.holds('view', each)));
      return this.reach.oracle.documents.get(ref)?._id ?? id(type);
    };
    const leave = {
      collection: 'seats',
      name: 'deleteMany',
      kind: 'deletion',
      deletes: true,
      filter: { userId: self },
    };
    const any = (type) => (world.chance(0.5) ? id(type) : seen(type));
    return world.pick([
      insert('shares', { status: 'active', ends: null }),
      insert('shares', { status: 'active', level: 1 }),
      insert('seats'),
      insert('filings'),
      update('things', any('folder'), '$push', 'members', world.member(id)),
      update('things', any('folder'), '$set', 'parentId', id('folder')),
      update('things', any('folder'), '$set', 'banned', []),
      update('things', any('item'), '$set', 'folderId', id('folder')),
      update('things', any('item'), '$set', 'reviewerId', id('user')),
      update('things', any('item'), '$set', 'open', true),
      update('teams', any('team'), '$addToSet', 'memberIds', id('user')),
      update('users', any('user'), '$set', 'role', 'full'),
      leave,
      leave,
    ]);
  }

  /** A call of the driver's, with the operations that it stands for. */
  call() {
    const { world } = this;
    if (world.chance(0.3)) {
      const { collection, ...operation } = this.purposeful();
      return {
        collection,
        kind: operation.kind,
        method: operation.name,
        args: argsOf(operation),
        options: {},
        operations: [operation],
      };
    }
    const collection = anyCollection(world, this.reach, [
      'things',
      'things',
      'things',
      'things',
      'shares',
      'seats',
    ]);
    const singles = [
      'insertOne',
      'insertOne',
      'replaceOne',
      'replaceOne',
      'deleteOne',
      ...Array(5).fill('updateOne'),
    ];
    if (world.chance(0.12)) {
      const onlyInserts = world.chance(0.3);
      // On different documents, so that their order cannot decide what they reach.
      const taken = [];
      const operations = world
        .some(2, 3, () => {
          const operation = this.operation(
            collection,
            onlyInserts ? 'insertOne' : world.pick(singles),
            taken,
          );
          const key = idKey(operation.document ?? operation.filter);
          return taken.includes(key) ? [] : (taken.push(key), operation);
        })
        .flat();
      const options = { ordered: world.chance(0.5) };
      const listed = operations.map(({ name, document, filter, update, replacement, options }) =>
        onlyInserts
          ? document
          : {
              [name]: {
                ...(document ? { document } : { filter }),
                ...(update && { update }),
                ...(replacement && { replacement }),
                ...options,
              },
            },
      );
      return {
        collection,
        kind: 'bulk',
        method: onlyInserts ? 'insertMany' : 'bulkWrite',
        args: [listed],
        options,
        operations,
      };
    }
    const operation = this.operation(
      collection,
      world.pick([...singles, ...singles, 'updateMany', 'updateMany', 'deleteMany']),
    );
    const { name, kind } = operation;
    const returning = world.chance(0.3) && RETURNING[name];
    const returned = returning && name !== 'deleteOne' && { returnDocument: world.pick(['before', 'after']) };
    const options = { ...operation.options, ...returned };
    return {
      collection,
      kind,
      method: returning || name,
      args: argsOf(operation),
      options,
      operations: [operation],
    };
  }
}

const RETURNING = {
  updateOne: 'findOneAndUpdate',
  replaceOne: 'findOneAndReplace',
  deleteOne: 'findOneAndDelete',
};

export const argsOf = ({ document, filter, update, replacement }) =>
  [document, filter, update, replacement].filter(Boolean);
