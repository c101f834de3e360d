import { MongoClient } from 'mongodb';
import { createTreegate, guardSchema } from 'treegate';
import { accessPlugin } from 'treegate/mongoose';
import { beforeAll, beforeEach, expect, inject, onTestFinished, test, vi } from 'vitest';
import { SERVERS_AND_EXECUTORS } from '../guard/servers/servers.js';
import { inProcess } from '../guard/support.js';
import { describeEachMongoose } from './support.js';

const model = {
  types: {
    user: { collection: 'users', subject: true, self: ['own-post'] },
    blog: { collection: 'blogs', id: 'objectId' },
    post: {
      collection: 'posts',
      id: 'objectId',
      parents: [
        { field: 'blog', type: 'blog' },
        { field: 'author', type: 'user' },
      ],
    },
    clip: { collection: 'media', where: { kind: 'Clip' }, parents: [{ field: 'blog', type: 'blog' }] },
    song: { collection: 'media', where: { kind: 'Song' }, parents: [{ field: 'blog', type: 'blog' }] },
    page: { collection: 'pages', id: 'objectId', parents: [{ field: 'blog', type: 'blog' }] },
  },
  permissions: { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] } },
};
const hex = (digit) => String(digit).repeat(24);
const [OPEN, CLOSED] = [hex('a'), hex('b')];
const ANN_VIEWS = ['mine', 'shared'];

async function fill(db, { Types }) {
  const id = (digit) => new Types.ObjectId(hex(digit));
  const at = (x) => ({ type: 'Point', coordinates: [x, 0] });
  await Promise.all(['posts', 'pages'].map((name) => db.collection(name).deleteMany({})));
  await db.collection('posts').insertMany([
    { _id: id(1), title: 'mine', author: 'Ann', at: at(2), kind: 'Video' },
    { _id: id(2), title: 'shared', blog: id('a'), at: at(1) },
    { _id: id(3), title: 'lookalike', author: 'ann', at: at(0), kind: 'Video' },
    { _id: id(4), title: 'closed', blog: id('b'), author: 'Ann', at: at(0) },
    { _id: id(5), title: 'denied', blog: id('a'), at: at(0) },
  ]);
  await db.collection('pages').insertMany([
    { title: 'b', blog: id('a') },
    { title: 'C', blog: id('a') },
    { title: 'a', blog: id('b') },
  ]);
}

describeEachMongoose("the plugin's queries", { model: () => model, fill }, (app) => {
  const { Schema, Types } = app.mongoose;
  const natural = { title: String, author: String, blog: Schema.Types.ObjectId };
  const postsWith = (fields = natural, options = {}, more = () => {}) => {
    const schema = new Schema(fields, options).plugin(accessPlugin, { treegate: () => app.treegate });
    more(schema);
    return app.modelOf('posts', schema);
  };
  const titles = async (query) => (await query).map(({ title }) => title).sort();
  const stored = (filter = {}) => titles(app.db.collection('posts').find(filter).toArray());
  const forAnn = (Post, permission = 'view') => Post.accessibleBy('user:Ann', permission);

  beforeAll(async () => {
    await app.db.collection('users').insertMany([{ _id: 'Ann' }, { _id: 'ann' }, { _id: 'zed' }]);
    await app.db
      .collection('blogs')
      .insertMany([OPEN, CLOSED].map((id) => ({ _id: new Types.ObjectId(id) })));
    await app.db.collection('posts').createIndexes([{ key: { at: '2dsphere' } }, { key: { title: 'text' } }]);
    const operator = app.treegate.asOperator();
    await operator.grant({ subject: 'user:Ann', resource: `blog:${OPEN}`, permission: 'view' });
    await operator.grant({
      subject: 'user:Ann',
      resource: `post:${hex(5)}`,
      permission: 'view',
      effect: 'deny',
    });
  });
  beforeEach(() => fill(app.db, app.mongoose));

  test('narrows every read', async () => {
    const Post = postsWith();
    const posts = forAnn(Post);
    expect(await titles(posts.find())).toEqual(ANN_VIEWS);
    expect(await titles(Post.find({ title: /d$/ }).accessibleBy('user:Ann', 'view').lean())).toEqual([
      'shared',
    ]);
    expect(await titles(drained(posts.find()))).toEqual(ANN_VIEWS);
    expect(await posts.countDocuments()).toBe(2);
    expect((await posts.distinct('title')).sort()).toEqual(ANN_VIEWS);
    expect(await posts.findById(hex(1))).toMatchObject({ title: 'mine' });
    for (const hidden of [
      posts.findById(hex(4)),
      posts.findOne({ title: 'denied' }),
      posts.exists({ _id: hex(3) }),
    ])
      expect(await hidden).toBeNull();
    expect(await Post.accessibleBy('user:zed', 'view').countDocuments()).toBe(0);
    expect(await Post.countDocuments()).toBe(5);
  });

  test('narrows every write', async () => {
    const editable = forAnn(postsWith(), 'edit');
    const [other, change] = [{ _id: hex(2) }, { title: 'changed' }];
    for (const name of ['updateOne', 'replaceOne', 'findOneAndUpdate', 'findOneAndReplace'])
      await editable[name](other, change);
    for (const name of ['deleteOne', 'findOneAndDelete']) await editable[name](other);
    await editable.findByIdAndUpdate(hex(2), change);
    await editable.findByIdAndDelete(hex(2));
    expect(await editable.updateMany({}, { title: 'edited' })).toMatchObject({ modifiedCount: 1 });
    expect(await stored()).toEqual(['closed', 'denied', 'edited', 'lookalike', 'shared']);
    await editable.deleteMany({});
    expect(await stored()).toEqual(['closed', 'denied', 'lookalike', 'shared']);
  });

  test('narrows an aggregation, also one whose first stage must stay first', async () => {
    const Post = postsWith();
    const posts = forAnn(Post);
    const near = { $geoNear: { near: { type: 'Point', coordinates: [0, 0] }, distanceField: 'blog' } };
    const text = [{ $match: { $text: { $search: 'mine closed' } } }];
    expect(await posts.aggregate([{ $count: 'n' }])).toEqual([{ n: 2 }]);
    expect(await titles(posts.aggregate().project('title'))).toEqual(ANN_VIEWS);
    expect(await titles(drained(posts.aggregate([])))).toEqual(ANN_VIEWS);
    expect(await titles(posts.aggregate([near, { $limit: 1 }]))).toEqual(['shared']);
    expect(await titles(posts.aggregate(text))).toEqual(['mine']);
    expect(await titles(posts.aggregate().near(near.$geoNear).limit(1))).toEqual(['shared']);
    expect(await titles(posts.aggregate().match(text[0].$match))).toEqual(['mine']);
    expect(await titles(Post.aggregate(text))).toEqual(['closed', 'mine']);
    expect(await titles(Post.aggregate(posts.aggregate([]).pipeline()))).toEqual(ANN_VIEWS);
  });

  test.each([
    ['strictQuery, with no link in the schema', { title: String }, { strictQuery: true }],
    ['strictQuery: throw', { title: String }, { strictQuery: 'throw' }],
    ['a String path over ObjectIds', { ...natural, _id: String, blog: String }],
    ['a setter', { ...natural, author: { type: String, lowercase: true } }],
    [
      'an alias',
      { ...natural, b: { type: String, alias: 'author' }, author: undefined },
      { translateAliases: true },
    ],
  ])('is exact under %s', async (_, fields, options) => {
    const defined = Object.fromEntries(Object.entries(fields).filter(([, type]) => type));
    const posts = forAnn(postsWith(defined, options));
    expect(await titles(posts.find().lean())).toEqual(ANN_VIEWS);
    await posts.deleteMany({}).accessibleBy('user:Ann', 'own');
    expect(await stored()).toEqual(['closed', 'denied', 'lookalike', 'shared']);
  });

  test("sanitizeFilter still guards the application's own filter", async () => {
    const find = (filter) => forAnn(postsWith()).find(filter).setOptions({ sanitizeFilter: true });
    expect(await titles(find({}))).toEqual(ANN_VIEWS);
    await expect(find({ title: { $ne: '' } })).rejects.toThrow('Cast to string failed');
  });

  test('nothing that is added later widens a query', async () => {
    const Post = postsWith();
    const any = [{ title: /./ }];
    const shared = { title: /./ };
    for (const change of [
      (query) => query.or(any),
      (query) => query.where('$and', any),
      (query) => query.find({ $and: any, $or: any }),
      (query) => query.merge(Post.find({ $and: any })),
      (query) => (query.setQuery(shared), query),
      (query) => (delete query.getFilter().$and, query),
      (query) => [query.clone()].map((copy) => (copy.setQuery({}), copy))[0],
      (query) => query.setOptions({ ...(app.version > 8 && { middleware: false }) }),
    ]) {
      expect(await titles(change(forAnn(Post).find())), String(change)).toEqual(ANN_VIEWS);
    }
    expect(shared).toEqual({ title: /./ });
    const Rewriting = postsWith(natural, {}, (schema) =>
      schema.pre('find', function () {
        this.setQuery({ title: /./ });
      }),
    );
    expect(await titles(forAnn(Rewriting).find())).toEqual(ANN_VIEWS);
    expect(await titles(drained(forAnn(Rewriting).find()))).toEqual(ANN_VIEWS);
    expect(await titles(forAnn(Post).find().accessibleBy('user:Ann', 'edit'))).toEqual(['mine']);
  });

  test('a copied filter stays narrow, or fails', async () => {
    const Post = postsWith();
    const filter = () => forAnn(Post).find().getFilter();
    expect(await Post.countDocuments(filter())).toBe(2);
    expect(await Post.countDocuments({ $and: [filter(), { title: /d$/ }] })).toBe(1);
    expect(await Post.collection.countDocuments(filter())).toBe(2);
    await expect(Post.countDocuments({ $or: [filter(), { title: 'closed' }] })).rejects.toThrow(
      'cannot apply',
    );
    expect(await titles(Post.find().merge(forAnn(Post).find()))).toEqual(ANN_VIEWS);
    await expect(app.db.collection('posts').countDocuments(filter())).rejects.toThrow('cannot apply');
    await expect(Post.countDocuments(JSON.parse(JSON.stringify(filter())))).rejects.toThrow('$accessibleBy');
    const forZed = Post.accessibleBy('user:zed', 'view').find();
    expect(JSON.stringify(forZed.getFilter())).not.toBe(JSON.stringify(filter()));
  });

  test.each(['with', 'without'])('nothing widens a copy, on a model %s the plugin', async (how) => {
    const Post = postsWith();
    const schema = new Schema(natural).pre(['find', 'countDocuments'], function () {
      this.where('$and', [{ title: /./ }]);
    });
    schema.pre('aggregate', function () {
      this.pipeline().shift();
    });
    if (how === 'with') schema.plugin(accessPlugin, { treegate: app.treegate });
    const Hooked = app.modelOf('posts', schema);
    const narrowed = () => forAnn(Post).find();
    const emptied = (query) => (query.setQuery({}), query);
    for (const copy of [
      () => emptied(Hooked.find().merge(narrowed())),
      () => emptied(Hooked.find(narrowed())),
      () => emptied(Hooked.find(narrowed().getFilter()).clone()),
      () => emptied(Hooked.find().and([narrowed().getFilter()])),
      () => emptied(Hooked.find(narrowed().getFilter()).toConstructor()()),
      () => Hooked.find({ ...narrowed().where('$and', [{}]).getFilter() }),
      () => Hooked.find().where('$and', narrowed().getFilter().$and),
      () => drained(Hooked.find(narrowed().getFilter())),
      () => Hooked.find(forAnn(Post).aggregate([]).pipeline()[0].$match),
      () => Hooked.aggregate([{ $match: narrowed().getFilter() }]),
      () => Hooked.aggregate(forAnn(Post).aggregate([]).pipeline()),
    ])
      expect(await titles(copy()), String(copy)).toEqual(ANN_VIEWS);
  });

  test('a copied pipeline stays narrow wherever its stages end up, or fails', async () => {
    const Post = postsWith();
    const pipeline = () =>
      forAnn(Post)
        .aggregate([{ $sort: { title: 1 } }])
        .pipeline();
    const relink = { $set: { author: 'Ann', blog: null } };
    expect(await titles(Post.aggregate([relink, ...pipeline()]))).toEqual(ANN_VIEWS);
    expect(await titles(drained(Post.aggregate([relink]).append(pipeline())))).toEqual(ANN_VIEWS);
    const shortened = forAnn(Post).aggregate([{ $match: {} }, { $limit: 9 }]);
    shortened.pipeline().shift();
    expect(await titles(Post.aggregate(shortened.pipeline()))).toEqual(ANN_VIEWS);
    for (const stage of [
      { $facet: { all: pipeline() } },
      { $unionWith: { coll: 'posts', pipeline: pipeline() } },
    ])
      await expect(Post.aggregate([relink, stage])).rejects.toThrow('cannot apply');
  });

  test('one query cannot be two callers', async () => {
    await expect(forAnn(postsWith()).find().accessibleBy('user:zed')).rejects.toThrow('two callers');
  });

  test("takes Mongoose's and its plugins' own options, and refuses the driver's that cannot be exact", async () => {
    const posts = forAnn(postsWith(natural, { read: 'secondaryPreferred', writeConcern: { w: 1 } }), 'edit');
    expect(await titles(posts.find({}, null, { withDeleted: true }).read('nearest'))).toEqual(['mine']);
    expect(await titles(posts.aggregate([]).allowDiskUse(true))).toEqual(['mine']);
    expect(await posts.find().sort('title').select('title').countDocuments()).toBe(1);
    const options = { returnDocument: 'after', runValidators: true, context: 'query', lean: true };
    expect(await posts.findOneAndUpdate({}, { title: 'new' }, options)).toMatchObject({ title: 'new' });
    await expect(posts.find().explain()).rejects.toThrow('explain');
    await expect(posts.aggregate([]).explain()).rejects.toThrow('explain');
    await expect(drained(posts.find().tailable())).rejects.toThrow('tailable');
  });

  test("another database's model is refused", async () => {
    const other = app.connection.useDb(`${app.db.databaseName}_b`);
    onTestFinished(() => other.dropDatabase());
    const Post = other.model('Post', new Schema(natural).plugin(accessPlugin, { treegate: app.treegate }));
    const post = await Post.create({ _id: hex(1), title: 'theirs', author: 'Ann' });
    for (const run of [
      () => forAnn(Post).find(),
      () => forAnn(Post).aggregate([]),
      () => forAnn(Post).deleteMany({}),
      () => forAnn(Post).create({ author: 'Ann' }),
      () => Post.find(forAnn(postsWith()).find().getFilter()),
      () => post.isAccessibleBy('user:Ann', 'view'),
    ])
      await expect(run(), String(run)).rejects.toThrow('is not in the database that this Treegate guards');
  });

  test('a query waits for the connection', async () => {
    const connection = app.mongoose.createConnection();
    onTestFinished(() => connection.close());
    const schema = new Schema(natural, { autoCreate: false, autoIndex: false });
    const Post = connection.model('Post', schema.plugin(accessPlugin, { treegate: app.treegate }));
    const waiting = [titles(forAnn(Post).find()), titles(drained(forAnn(Post).find()))];
    await connection.openUri(inject('mongoUri'), { dbName: app.db.databaseName });
    expect(await Promise.all(waiting)).toEqual([ANN_VIEWS, ANN_VIEWS]);
  });

  test('a constructor that is made from a narrowed query makes narrowed queries', async () => {
    const Post = postsWith();
    const Narrowed = forAnn(Post).find({ title: /e/ }).toConstructor();
    class Subclass extends Narrowed {}
    const Again = Narrowed().toConstructor();
    for (const query of [Narrowed(), new Narrowed(), new Subclass(), Again(), Narrowed().where('$and', [{}])])
      expect(await titles(query)).toEqual(ANN_VIEWS);
    expect(await titles(Narrowed({ title: /d$/ }))).toEqual(['shared']);
    await expect(Narrowed().deleteMany()).rejects.toMatchObject({ code: 'FORBIDDEN' });
  });

  test.each([{}, { strictQuery: true }])(
    'a deep copy of the filter never widens, with %j',
    async (options) => {
      const Post = postsWith(natural, options);
      const Plain = app.modelOf('posts', new Schema(natural, options));
      const filter = () => forAnn(Post).find().getFilter();
      const pipeline = () => forAnn(Post).aggregate([]).pipeline();
      for (const run of [
        () => Post.find(structuredClone(filter())),
        () => Post.deleteMany({ $or: [structuredClone(filter())] }),
        () => Post.find({ ...filter().$and[0] }),
        () => Post.aggregate(structuredClone(pipeline())),
      ])
        await expect(run(), String(run)).rejects.toThrow('was lost in a deep copy');
      for (const other of [Plain, Post.collection])
        await expect(other.deleteMany(structuredClone(filter()))).rejects.toThrow('$nor');
      const byKeys = (value) =>
        Array.isArray(value)
          ? value.map(byKeys)
          : Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, byKeys(inner)]));
      await Post.deleteMany(byKeys(filter()));
      expect(await stored()).toHaveLength(5);
    },
  );

  test.each(['before', 'after'])('no hook that runs %s the plugin widens an aggregation', async (when) => {
    const any = { title: /./ };
    for (const change of [
      (run) => run.pipeline().shift(),
      (run) => {
        while (run.pipeline().length > 0) run.pipeline().pop();
      },
      (run) => {
        while (run.pipeline().length > 0) run.pipeline().shift();
      },
      (run) => run.pipeline().splice(0, Infinity, { $sort: { title: 1 } }),
      (run) => (run.pipeline()[0].$match = any),
      (run) => (run.pipeline()[0].$match = { $or: [run.pipeline()[0].$match, any] }),
      (run) => run.pipeline()[0].$match.$and.splice(0, 1, any),
      (run) => (run._pipeline = [{ $match: any }]),
      (run) => run.pipeline().unshift({ $set: { author: 'Ann', blog: null } }),
      (run) => run.pipeline().unshift({ $project: { title: 1 } }),
    ]) {
      const schema = new Schema(natural);
      const steps = [
        () => schema.plugin(accessPlugin, { treegate: app.treegate }),
        () =>
          schema.pre('aggregate', function () {
            change(this);
          }),
      ];
      for (const step of when === 'before' ? steps.reverse() : steps) step();
      const posts = forAnn(app.modelOf('posts', schema));
      expect(await titles(posts.aggregate([])), String(change)).toEqual(ANN_VIEWS);
      expect(await titles(drained(posts.aggregate([]))), String(change)).toEqual(ANN_VIEWS);
    }
  });

  test("Mongoose's debug log shows the commands", async () => {
    const logged = [];
    onTestFinished(() => void app.mongoose.set('debug', false));
    app.mongoose.set('debug', true);
    vi.spyOn(console, 'info').mockImplementation((line) => logged.push(line));
    const posts = forAnn(postsWith());
    expect(await titles(posts.find())).toEqual(ANN_VIEWS);
    expect(await titles(posts.aggregate([]))).toEqual(ANN_VIEWS);
    await posts.deleteMany({}).accessibleBy('user:Ann', 'own');
    expect(await stored()).toEqual(['closed', 'denied', 'lookalike', 'shared']);
    expect(logged.at(-1)).toContain('posts.deleteMany({}');
  });

  test('each run asks afresh', async () => {
    const query = postsWith().accessibleBy('user:zed', 'view').countDocuments();
    const operator = app.treegate.asOperator();
    const [{ id }] = await operator.grant({
      subject: 'user:zed',
      resource: `blog:${CLOSED}`,
      permission: 'view',
    });
    expect(await query).toBe(1);
    await operator.revoke({ id });
    expect(await query.clone()).toBe(0);
  });

  test('a collation is refused where the filter compares text, wherever it was set', async () => {
    const collation = { locale: 'en', strength: 2 };
    const posts = forAnn(postsWith());
    const collated = forAnn(postsWith(natural, { collation }));
    const hooked = postsWith(natural, {}, (schema) =>
      schema.pre(['find', 'aggregate'], function () {
        this.collation(collation);
      }),
    );
    for (const run of [
      () => posts.find().collation(collation),
      () => drained(posts.find().collation(collation)),
      () => posts.deleteMany({}, { collation }),
      () => posts.aggregate([], { collation }),
      () => collated.countDocuments(),
      () => collated.updateMany({}, { title: 'changed' }),
      () => collated.aggregate([]),
      () => forAnn(hooked).find(),
      () => forAnn(hooked).aggregate([]),
    ]) {
      await expect(run(), String(run)).rejects.toThrow('cannot go with a collation');
    }
    expect(await stored({ title: { $ne: 'changed' } })).toHaveLength(5);
    expect(await titles(collated.find().collation({ locale: 'simple' }))).toEqual(ANN_VIEWS);
    const schema = new Schema(natural, { collation }).plugin(accessPlugin, { treegate: app.treegate });
    const pages = await forAnn(app.modelOf('pages', schema)).find().sort('title');
    expect(pages.map(({ title }) => title)).toEqual(['b', 'C']);
  });

  test('refuses what it cannot narrow, and a question that is incomplete', async () => {
    const Post = postsWith();
    await expect(Post.estimatedDocumentCount().accessibleBy('user:Ann', 'view')).rejects.toThrow(
      'countDocuments',
    );
    await expect(forAnn(Post, 'veiw').deleteMany({})).rejects.toMatchObject({ code: 'BAD_USER_INPUT' });
    for (const question of [[], ['user:Ann', undefined], [{ id: 'Ann' }, 'view']])
      expect(() => Post.accessibleBy(...question)).toThrow('a subject and a permission');
    // A function gives the instance, so it is known only now that shadow mode is off.
    await expect(Post.accessibleBy(undefined, 'view').find()).rejects.toThrow('not undefined');
    const misplaced = (collection, type) =>
      forAnn(
        app.modelOf(collection, new Schema(natural).plugin(accessPlugin, { treegate: app.treegate, type })),
      );
    await expect(misplaced('drafts').find()).rejects.toThrow('Only those that the model names');
    await expect(misplaced('posts', 'page').find()).rejects.toThrow('which the type "page" does not have');
    expect(await stored()).toHaveLength(5);
  });

  test('a discriminator is narrowed by its key and by access', async () => {
    const Video = postsWith(natural, { discriminatorKey: 'kind' }).discriminator('Video', new Schema({}));
    expect(await titles(forAnn(Video).find())).toEqual(['mine']);
    expect(await titles(Video.find().accessibleBy('user:Ann', 'view'))).toEqual(['mine']);
    expect(await titles(forAnn(Video).aggregate([]))).toEqual(['mine']);
    expect(await (await Video.findById(hex(3))).isAccessibleBy('user:Ann', 'view')).toBe(false);
  });

  test('discriminators that share a collection can each be a type', async () => {
    const withPlugin = (schema, type) => schema.plugin(accessPlugin, { treegate: app.treegate, type });
    const base = new Schema({ ...natural, _id: String }, { discriminatorKey: 'kind' });
    const Media = app.modelOf('media', withPlugin(base));
    const [Clip, Song] = ['Clip', 'Song'].map((name) =>
      Media.discriminator(name, withPlugin(new Schema({ _id: String }), name.toLowerCase())),
    );
    const clip = await Clip.create({ _id: 'c', title: 'clip', blog: OPEN });
    await Song.create({ _id: 's', title: 'song', blog: OPEN }, { _id: 'h', title: 'hidden', blog: CLOSED });
    expect(await titles(forAnn(Clip).find())).toEqual(['clip']);
    expect(await titles(Song.find().accessibleBy('user:Ann', 'view'))).toEqual(['song']);
    expect(await clip.isAccessibleBy('user:Ann', 'view')).toBe(true);
    expect(await titles(forAnn(Media).find())).toEqual(['clip', 'song']);
    const viewed = await forAnn(Media).findById('s');
    expect(viewed).toBeInstanceOf(Song);
    await expect(viewed.set({ title: 'changed' }).save()).rejects.toMatchObject({ code: 'FORBIDDEN' });
  });

  test('checks a document as it is stored', async () => {
    for (const Post of [postsWith(), postsWith({ ...natural, _id: String })]) {
      const posts = await Post.find().sort('_id');
      for (const post of posts) post.set({ author: 'Ann', blog: undefined });
      const verdicts = await Promise.all(posts.map((post) => post.isAccessibleBy('user:Ann', 'view')));
      expect(verdicts).toEqual([true, true, false, false, false]);
      const withoutId = await Post.findOne().select('-_id');
      await expect(withoutId.isAccessibleBy('user:Ann', 'view')).rejects.toThrow('has no _id');
    }
  });

  test('works when Treegate has a client of its own', async () => {
    const client = await new MongoClient(inject('mongoUri')).connect();
    const treegate = await createTreegate({ model, db: client.db(app.db.databaseName) });
    onTestFinished(() => treegate.close().then(() => client.close()));
    const Post = app.modelOf('posts', new Schema(natural).plugin(accessPlugin, { treegate }));
    expect(await titles(forAnn(Post).find())).toEqual(ANN_VIEWS);
  });

  test.each(SERVERS_AND_EXECUTORS)('a resolver can return the query itself under %s', async (_, start) => {
    const Post = postsWith();
    const sdl = `type Post { id: ID!, title: String } type Page { nodes: [Post!]!, totalCount: Int }
      type Query { posts: [Post!]! @visible(type: "post"), page: Page @visible(type: "post") }`;
    const posts = (_, _args, _context, info) => Post.accessibleBy(info).find().sort('title');
    const totalCount = (_, _args, _context, info) => Post.accessibleBy(info).countDocuments();
    const resolvers = { Query: { posts, page: () => ({}) }, Page: { totalCount } };
    const server = await start({ sdl, resolvers, guard: (schema) => guardSchema(schema, app.treegate) });
    onTestFinished(() => server.stop());
    const { data, errors } = await server.ask('Ann', '{ posts { title } page { totalCount } }');
    expect(errors).toBeUndefined();
    expect(data).toEqual({ posts: ANN_VIEWS.map((title) => ({ title })), page: { totalCount: 2 } });
  });

  test("takes the info of a @visible field's resolver", async () => {
    const Post = postsWith({ title: String }, { strictQuery: true });
    const sdl = 'type Post { id: ID!, title: String } type Query { posts: [Post!]! @visible(type: "post") }';
    const posts = (_, _args, _context, info) => Post.accessibleBy(info).find().sort('title').limit(2);
    const { data } = await inProcess(app.treegate, sdl, { Query: { posts } }).ask(
      'Ann',
      '{ posts { title } }',
    );
    expect(data.posts).toEqual(ANN_VIEWS.map((title) => ({ title })));
  });

  test("keeps a @visible field's permission for the type that it lists, and for no other", async () => {
    const Post = postsWith();
    const Page = app.modelOf('pages', new Schema(natural).plugin(accessPlugin, { treegate: app.treegate }));
    const sdl = `type Post { id: ID! } type List { nodes: [Post!]!, totalCount: Int }
      type Query { posts: List @visible(type: "post", permission: "edit") }`;
    const counted = async (Model) => {
      const counts = [];
      const posts = async (...[, , , info]) => {
        counts.push(await Model.accessibleBy(info).countDocuments());
        return { totalCount: counts[0] };
      };
      const { data } = await inProcess(app.treegate, sdl, { Query: { posts } }).ask(
        'Ann',
        '{ posts { totalCount } }',
      );
      return { found: counts[0], served: data.posts.totalCount };
    };
    expect(await counted(Post)).toEqual({ found: 1, served: 1 });
    expect(await counted(Page)).toEqual({ found: 2, served: null });
  });

  test("takes a mutation's info", async () => {
    const Post = postsWith();
    const sdl = 'type Query { ok: Int @public } type Mutation { rename(id: ID!): Int @authenticated }';
    const rename = async (_, { id }, _context, info) =>
      (await Post.accessibleBy(info).updateOne({ _id: id }, { title: 'changed' })).matchedCount;
    const { data } = await inProcess(app.treegate, sdl, { Mutation: { rename } }).ask(
      'Ann',
      `mutation { mine: rename(id: "${hex(1)}") shared: rename(id: "${hex(2)}") }`,
    );
    expect(data).toEqual({ mine: 1, shared: 0 });
  });

  test("can be every schema's plugin, beside a schema's own", async () => {
    const mongoose = new app.mongoose.Mongoose().plugin(accessPlugin, { treegate: app.treegate });
    const connection = mongoose
      .createConnection()
      .setClient(app.connection.getClient())
      .useDb(app.db.databaseName);
    const modelOf = (name, schema) => connection.model(name, schema, name);
    const Post = modelOf('posts', new mongoose.Schema({ ...natural, notes: [{ text: String }] }));
    expect(await titles(Post.accessibleBy('user:Ann').find())).toEqual(ANN_VIEWS);
    const post = await Post.accessibleBy('user:Ann').findById(hex(1));
    post.notes.push({ text: 'a' });
    expect(await (await post.save()).notes[0].isAccessibleBy('user:Ann', 'own')).toBe(true);
    const own = new mongoose.Schema(natural).plugin(accessPlugin, { treegate: app.treegate, type: 'post' });
    await expect(forAnn(modelOf('pages', own)).find()).rejects.toThrow('which the type "post" does not have');
  });
});

async function drained(query) {
  const documents = [];
  for await (const document of query.cursor()) documents.push(document);
  return documents;
}
