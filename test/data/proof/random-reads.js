// Random reads. Each names its sources, with the paths that it `uses` there, and those that the docs leave open (`mayUse`).

/** Mostly one in which the caller sees something. */
export function anyCollection(world, reach, more) {
  const names = [...world.names, ...more];
  return (
    (world.chance(0.85) && world.pick(names.filter((name) => reach.visible(name).length > 0))) ||
    world.pick(names)
  );
}

/** A filter. One kind fails on just the documents that the caller cannot see, with a message that would quote them. */
export function anyFilter(world, reach, collection) {
  const stored = world.pick(reach.collections[collection]) ?? {};
  const seen = reach.visible(collection).map(({ _id }) => _id);
  const failsOnHidden = (field) => ({ $toInt: { $cond: [{ $in: ['$_id', seen] }, '1', field] } });
  const using = (filter, ...uses) => ({ filter, uses, mayUse: [] });
  return world.pick([
    using({}),
    using({}),
    using({ n: { $gte: world.pick([1, 2]) } }),
    using({ _id: { $in: [stored._id ?? 0, ...seen.slice(0, 2)] } }),
    using({ secret: { $regex: '^mk' } }, 'secret'),
    using({ secret: { $exists: false } }, 'secret'),
    using({ $or: [{ n: 1 }, { 'meta.pin': { $gt: 'mk3' } }] }, 'meta.pin'),
    using({ $nor: [{ meta: { $type: 'string' } }] }, 'meta'),
    using({ 'meta.size': 1 }),
    using({ 'members.0.note': { $ne: 'x' } }, 'members.note'),
    using({ members: { $elemMatch: { note: { $gt: '' } } } }, 'members.note'),
    using({ 'banned.0': { $exists: false } }, 'banned'),
    using({ $expr: { $gt: ['$secret', '$title'] } }, 'secret'),
    { ...using({ $expr: { $gt: [{ $getField: 'secret' }, null] } }, 'secret'), mayUse: ['*'] },
    using({ $expr: { $gt: ['$$ROOT.meta.pin', null] } }, 'meta.pin'),
    using({ $expr: { $gt: [failsOnHidden('$title'), 0] } }),
    using({ $or: [{ n: 9 }, { $expr: { $eq: [failsOnHidden('$title'), 1] } }] }),
    { ...using({ $expr: { $gt: [{ $size: { $objectToArray: '$$ROOT' } }, 0] } }), mayUse: ['*'] },
  ]);
}

const anySort = (world) =>
  world.pick([
    { sort: { _id: 1 }, uses: [] },
    { sort: { n: -1, _id: 1 }, uses: [] },
    { sort: { secret: 1, _id: -1 }, uses: ['secret'] },
    { sort: { 'meta.pin': -1, _id: 1 }, uses: ['meta.pin'] },
  ]);

const anyProjection = (world) =>
  world.pick([
    {},
    {},
    { projection: { title: 1, secret: 1, 'meta.pin': 1 } },
    { projection: { _id: 0, meta: 1, members: 1 } },
    { projection: { title: 0, 'meta.size': 0 } },
    { projection: { members: { $slice: 1 } } },
    { projection: { copy: '$secret' }, uses: ['secret'] },
    { projection: { copy: { $toInt: '$secret' } }, uses: ['secret'], mayFail: true },
    { projection: { copy: '$$ROOT' }, mayUse: ['*'] },
  ]);

const BY_ID = { $sort: { _id: 1 } };

/** Stages that end a pipeline. `join` adds a source, and gives a function from the names to its name. */
function anyTail(world, reach, join, { isNested, inTransaction }) {
  const other = () => world.pick([...world.names, 'things', 'things', 'notes']);
  const plain = (stages, uses = [], mayUse = []) => ({ stages: () => stages, uses, mayUse });
  const inner = (collection) => {
    const { filter, uses, mayUse } = anyFilter(world, reach, collection);
    const tail = world.chance(0.4)
      ? anyTail(world, reach, join, { isNested: true, inTransaction })
      : plain([]);
    const from = join(collection, [...uses, ...tail.uses], [...mayUse, ...tail.mayUse]);
    return { from, pipeline: (names) => [{ $match: filter }, BY_ID, ...tail.stages(names)] };
  };
  const inOrder = { $set: { found: { $sortArray: { input: '$found', sortBy: { _id: 1 } } } } };
  const flat = [
    () => plain([{ $group: { _id: '$secret', count: { $sum: 1 } } }, BY_ID], ['secret']),
    () => plain([{ $group: { _id: '$n', all: { $push: '$$ROOT' } } }, BY_ID], [], ['*']),
    () => plain([{ $unwind: '$members' }, { $replaceWith: '$members' }], [], ['members']),
    () => plain([{ $project: { pairs: { $objectToArray: '$$CURRENT' } } }], [], ['*']),
    () => plain([{ $set: { copy: '$meta.pin' } }, { $skip: 1 }, { $limit: 3 }], ['meta.pin']),
    () => plain([{ $count: 'count' }]),
    () => {
      const [localField, foreignField] = world.pick([
        ['n', 'n'],
        ['folderId', '_id'],
        ['_id', 'itemId'],
        ['ownerId', '_id'],
        ['secret', 'secret'],
      ]);
      const from = join(other(), [foreignField]);
      const stages = (names) => [
        { $lookup: { from: from(names), localField, foreignField, as: 'found' } },
        inOrder,
      ];
      return { stages, uses: [localField], mayUse: [] };
    },
    () => {
      const [connectFromField, connectToField] = world.pick([
        ['parentId', '_id'],
        ['n', 'n'],
        ['n', 'secret'],
      ]);
      const from = join('things', [connectToField]);
      const walk = {
        startWith: connectFromField === 'n' ? '$n' : '$folderId',
        connectFromField,
        connectToField,
      };
      const stages = (names) => [{ $graphLookup: { from: from(names), ...walk, as: 'found' } }, inOrder];
      return { stages, uses: [], mayUse: [] };
    },
  ];
  const lookup = () => {
    const { from, pipeline } = inner(other());
    const stages = (names) => [{ $lookup: { from: from(names), pipeline: pipeline(names), as: 'found' } }];
    return { stages, uses: [], mayUse: [] };
  };
  const union = () => {
    const { from, pipeline } = inner(other());
    const stages = (names) => [{ $unionWith: { coll: from(names), pipeline: pipeline(names) } }];
    return { stages, uses: [], mayUse: [] };
  };
  const facet = () => {
    const tail = world.pick([...flat, lookup])();
    const stages = (names) => [{ $facet: { rows: tail.stages(names), total: [{ $count: 'count' }] } }];
    return { ...tail, stages };
  };
  // MongoDB has no $unionWith in a transaction.
  const nesting = [lookup, lookup, facet, ...(inTransaction ? [] : [union, union])];
  return world.pick(isNested ? flat : [...flat, ...nesting])();
}

/** `args(names)` gives the call's arguments, where `names` holds the name of each source. */
export function anyRead(world, reach, inTransaction) {
  const collection = anyCollection(world, reach, ['things', 'things', 'things', 'users']);
  const { filter, uses, mayUse } = anyFilter(world, reach, collection);
  const sources = [{ collection, uses, mayUse }];
  const add = (part) => {
    uses.push(...(part.uses ?? []));
    mayUse.push(...(part.mayUse ?? []));
    return part;
  };
  const join = (name, used, open = []) => {
    const index = sources.push({ collection: name, uses: used, mayUse: open }) - 1;
    return (names) => names[index];
  };
  const method = world.pick([
    'find',
    'find',
    'findOne',
    'countDocuments',
    'distinct',
    ...Array(4).fill('aggregate'),
  ]);
  if (method === 'countDocuments') return { method, sources, args: () => [filter], options: {} };
  if (method === 'distinct') {
    const key = world.pick(['title', 'secret', 'meta.pin', 'members.note', 'members.role']);
    add({ uses: [key] });
    return { method, sources, args: () => [key, filter], options: {} };
  }
  if (method === 'aggregate') {
    const { stages } = add(anyTail(world, reach, join, { inTransaction }));
    return { method, sources, args: (names) => [[{ $match: filter }, BY_ID, ...stages(names)]], options: {} };
  }
  const [{ sort }, { projection, mayFail }] = [add(anySort(world)), add(anyProjection(world))];
  const page = method === 'find' && !mayFail && world.chance(0.3) && { skip: 1, limit: 2 };
  return {
    method,
    sources,
    args: () => [filter],
    options: { sort, ...(projection && { projection }), ...page },
    mayFail,
  };
}
