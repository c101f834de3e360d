import { BSON, ObjectId } from 'mongodb';
import { expect, test } from 'vitest';
import { ADMIN_KEY, SERVICE_KEY, serveInProcess, tokenFor } from '../support/http.js';
import { alwaysWaitForCache, company, describeEachStore, readsDuring } from '../support/stores.js';

const grants = [{ subject: 'team:product', resource: 'user:bill', permission: 'view-item' }];
const named = (documents) => documents.map((document) => ({ ...document, name: document._id.toUpperCase() }));
const entities = {
  ...company.entities,
  user: named(company.entities.user),
  item: named(company.entities.item),
};

describeEachStore('the GraphQL API', (open) => {
  const serve = async (options = { entities, grants }) => {
    const opened = await open(options);
    return { ...opened, ...(await serveInProcess(opened.treegate)) };
  };

  test('answers every question about the caller, the same the second time', async () => {
    const { ask } = await serve();
    const query = `query ($where: JSON) {
      me { kind subject }
      isAllowed(permission: "view", resource: "item:photo")
      areAllowed(checks: [{permission: "edit", resource: "item:photo"}, {permission: "view", resource: "item:notes", subject: "user:sandy"}], consistency: STRICT)
      allowedPermissions(resource: "item:photo", consistency: null)
      explain(permission: "view", resource: "item:photo") { allowed decidedBy { subject resource effect } resourcePath { id } }
      findAll(type: "item", first: 1, where: $where, orderBy: {field: "name", direction: DESC}) { nodes { id data parents } pageInfo { hasNextPage } totalCount }
    }`;
    const token = await tokenFor('sandy');
    const answer = await ask(token, query, { where: { name: { $gt: 'A' } } });
    expect(answer.data).toEqual({
      me: { kind: 'USER', subject: 'user:sandy' },
      isAllowed: true,
      areAllowed: [false, true],
      allowedPermissions: ['view', 'view-item'],
      explain: {
        allowed: true,
        decidedBy: { subject: 'team:product', resource: 'hidden:1', effect: 'ALLOW' },
        resourcePath: ['item:photo', 'hidden:1', 'hidden:2', 'organization:acme'].map((id) => ({ id })),
      },
      findAll: {
        nodes: [{ id: 'item:photo', data: { name: 'PHOTO' }, parents: [] }],
        pageInfo: { hasNextPage: true },
        totalCount: 2,
      },
    });
    expect(await ask(token, query, { where: { name: { $gt: 'A' } } })).toEqual(answer);
  });

  test('holds each kind of caller to its rights', async () => {
    const { ask } = await serve();
    const callers = [undefined, await tokenFor('sandy'), await tokenFor('bill'), SERVICE_KEY, ADMIN_KEY];
    const [NO, OK, BAD] = ['FORBIDDEN', undefined, 'BAD_USER_INPUT'];
    const table = [
      ['{ isAllowed(permission: "view", resource: "item:photo", subject: "user:ann") }', NO, NO, OK, OK],
      [
        '{ areAllowed(checks: [{permission: "view", resource: "item:photo", subject: "user:ann"}]) }',
        NO,
        NO,
        OK,
        OK,
      ],
      ['{ allowedPermissions(resource: "item:photo", subject: "user:ann") }', NO, NO, OK, OK],
      ['{ findAll(type: "item", subject: "user:ann") { totalCount } }', NO, NO, OK, OK],
      ['{ findAll(type: "item") { totalCount } }', OK, OK, BAD, BAD],
      ['{ entities(type: "item") { totalCount } }', NO, NO, OK, OK],
      ['{ accessFilter(type: "item", subject: "user:sandy") }', NO, NO, OK, OK],
      [
        '{ explain(permission: "view", resource: "item:photo", subject: "user:ann") { allowed } }',
        NO,
        OK,
        OK,
        OK,
      ],
      ['{ whoCan(permission: "view", resource: "item:photo") { totalCount } }', NO, OK, OK, OK],
      ['{ grants(resource: "item:photo") { totalCount } }', NO, OK, OK, OK],
      ['{ grants(subject: "user:ann") { totalCount } }', NO, NO, OK, OK],
      ['{ events { totalCount } }', NO, NO, OK, OK],
      [
        '{ previewMove(resource: "item:photo", to: ["user:ann"], subject: "user:ann") { allowed } }',
        NO,
        NO,
        OK,
        OK,
      ],
      ['{ model { precedence types { name permissions } } }', OK, OK, OK, OK],
      [
        'mutation { grant(subject: "user:zed", resource: "item:photo", permission: "view") { id } }',
        NO,
        OK,
        NO,
        OK,
      ],
      ['mutation { setRole(subject: "user:gus", role: "member") { role } }', NO, NO, NO, OK],
    ];
    for (const [query, ...codes] of table) {
      const answers = [];
      for (const caller of callers) answers.push((await ask(caller, query)).code);
      expect(answers, query).toEqual(['UNAUTHENTICATED', ...codes]);
    }
  });

  test('a list under another permission, or of who can, does not open hidden fields', async () => {
    const { ask } = await serve();
    const users = await ask(
      await tokenFor('sandy'),
      '{ findAll(type: "user", permission: "view-item") { nodes { id data role } } }',
    );
    expect(users.data.findAll.nodes).toEqual([{ id: 'user:sandy', data: {}, role: 'member' }]);
    expect(
      (
        await ask(
          await tokenFor('sandy'),
          '{ findAll(type: "user", permission: "view-item", search: "B") { totalCount } }',
        )
      ).code,
    ).toBe('FORBIDDEN');
    const viewers = await ask(
      await tokenFor('bill'),
      '{ whoCan(permission: "view", resource: "item:photo", first: 2) { nodes { id data } } }',
    );
    expect(viewers.data.whoCan.nodes).toEqual([
      { id: 'user:bill', data: {} },
      { id: 'user:cy', data: {} },
    ]);
  });

  test('data keeps numbers that JSON cannot hold', async () => {
    const name = [BSON.Long.fromString('9007199254740993'), NaN, 1.5, new Date(0)];
    const { ask } = await serve({ entities: { item: [{ _id: 'a', name }] } });
    expect((await ask(ADMIN_KEY, '{ entity(id: "item:a") { data } }')).data.entity.data.name).toEqual([
      { $numberLong: '9007199254740993' },
      { $numberDouble: 'NaN' },
      1.5,
      '1970-01-01T00:00:00.000Z',
    ]);
  });

  test('makes every write, and each sees the one before it', async () => {
    const { ask } = await serve();
    const token = await tokenFor('bill');
    const { data } = await ask(
      token,
      `mutation {
      createEntity(id: "folder:box", parents: ["user:bill"], data: {name: "Box"}) { id data }
      move(resource: "item:photo", to: ["folder:box"]) { parents }
      grant(subject: "user:zed", resource: "folder:box", permission: "edit", effect: DENY, withStronger: true, expiresAt: "2100-01-01T01:00:00+01:00") { id permission status expiresAt }
      setPermissions(subject: "user:zed", resource: "folder:box", access: {view: true, own: null}) { access expires }
      deleteEntity(id: "item:notes")
    }`,
    );
    const expiresAt = '2100-01-01T00:00:00.000Z';
    expect(data).toMatchObject({
      createEntity: { id: 'folder:box', data: { name: 'Box' } },
      move: { parents: ['folder:box'] },
      grant: ['edit', 'own'].map((permission) => ({ permission, status: 'ACTIVE', expiresAt })),
      setPermissions: { access: { edit: false, view: true }, expires: { edit: expiresAt } },
      deleteEntity: true,
    });
    const revoke = () =>
      ask(token, 'mutation ($id: ID!) { revoke(id: $id, reason: "why") { status revokedBy revokeReason } }', {
        id: data.grant[0].id,
      });
    expect((await revoke()).data.revoke).toEqual({
      status: 'REVOKED',
      revokedBy: 'user:bill',
      revokeReason: 'why',
    });
    expect((await revoke()).code).toBe('NOT_ACTIVE');
    const vague =
      'mutation { grant(subject: "user:zed", resource: "item:photo", permission: "view", expiresAt: "2100-01-01") { id } }';
    expect((await ask(token, vague)).code).toBe('BAD_USER_INPUT');
  });

  test('accessFilter is Extended JSON, and totalCount is lazy', async () => {
    const model = structuredClone(company.model);
    model.types.user.id = 'objectId';
    const owner = new ObjectId();
    const { ask, store, treegate } = await serve({
      model,
      entities: {
        user: [{ _id: owner }],
        item: [
          { _id: 'mine', ownerId: owner },
          { _id: 'text', ownerId: String(owner) },
        ],
      },
    });
    alwaysWaitForCache(treegate);
    const { data } = await ask(SERVICE_KEY, `{ accessFilter(type: "item", subject: "user:${owner}") }`);
    expect(await store.find('items', BSON.EJSON.deserialize(data.accessFilter.$and[0]))).toMatchObject([
      { _id: 'mine' },
    ]);
    const itemReads = async (fields) =>
      (
        await readsDuring(store, () =>
          ask(SERVICE_KEY, `{ findAll(type: "item", subject: "user:${owner}") { ${fields} } }`),
        )
      ).filter((name) => name === 'items');
    expect([await itemReads('nodes { id }'), await itemReads('totalCount')]).toEqual([
      ['items'],
      ['items', 'items'],
    ]);
  });
});
