import { ObjectId } from 'mongodb';
import { expect, test } from 'vitest';
import { stopClock } from '../support/clock.js';
import { alwaysWaitForCache, company, describeEachStore, insertRaw, readsDuring } from '../support/stores.js';
import { asPermissionDocument, PERMISSIONS } from '../support/worlds.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);

describeEachStore('checks', (open) => {
  test('an unknown entity is denied; an unknown name is an error', async () => {
    const { treegate } = await open(company);
    expect(await treegate.isAllowed('user:nobody', 'view', 'item:plan')).toBe(false);
    await expect(treegate.isAllowed('user:ann', 'veiw', 'item:missing')).rejects.toThrow(
      'Did you mean "view"?',
    );
    await expect(treegate.isAllowed('user:ann', 'view', 'iten:plan')).rejects.toThrow('Did you mean "item"?');
    await expect(treegate.isAllowed('item:plan', 'view', 'item:plan')).rejects.toThrow('cannot be a subject');
    for (const bad of ['plan', 'item:', ':plan', undefined, { $ne: null }, 'item:\ud800', 'constructor:x']) {
      await expect(treegate.isAllowed('user:ann', 'view', bad)).rejects.toMatchObject({
        code: 'BAD_USER_INPUT',
      });
    }
    await expect(treegate.areAllowed(Array(10_001).fill({}))).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
    });
  });

  /** The reads that 1,000 cold checks take, just after a grant. */
  async function readsOfColdChecks(consistency, { caughtUp }) {
    const entities = {
      organization: [{ _id: 'acme' }],
      team: range(20).map((n) => ({ _id: `t${n}`, organizationId: 'acme' })),
      user: range(500).map((n) => ({ _id: `u${n}`, teamIds: [`t${n % 20}`] })),
      item: range(1000).map((n) => ({ _id: `i${n}`, ownerId: `u${n % 500}` })),
    };
    const { treegate, store } = await open({
      entities,
      grants: [{ subject: 'team:t0', resource: 'organization:acme', permission: 'view' }],
    });
    alwaysWaitForCache(treegate);
    if (caughtUp) await treegate.engine.live.cacheFor('FRESH');
    stopClock();
    const scope = treegate.scope({ consistency });
    let answers;
    const reads = await readsDuring(store, async () => {
      answers = await Promise.all(
        range(1000).map((n) => scope.isAllowed(`user:u${(n + 20) % 500}`, 'view', `item:i${n}`)),
      );
    });
    expect(answers).toEqual(range(1000).map((n) => n % 20 === 0));
    return reads;
  }

  test.each(['FRESH', 'STRICT'])(
    '1,000 cold %s checks take reads by depth, not by number',
    async (consistency) => {
      const reads = await readsOfColdChecks(consistency, { caughtUp: true });
      // With a cache to keep them in, the items' own entries are read alongside the items.
      const alongside = consistency === 'FRESH' ? [PERMISSIONS] : [];
      expect(reads).toEqual(['users', 'items', ...alongside, 'teams', 'organizations', PERMISSIONS]);
    },
  );

  test('a change that the cache hears of meanwhile makes them read no entity twice', async () => {
    const reads = await readsOfColdChecks('FRESH', { caughtUp: false });
    const levels = ['users', 'items', 'teams', 'organizations'];
    expect(reads.filter((name) => name !== PERMISSIONS)).toEqual(levels);
    // The checks start again from whichever level they had reached, and read its entries alongside.
    expect(reads.filter((name) => name === PERMISSIONS).length).toBeLessThanOrEqual(levels.length);
  });

  test('gracl and nearest differ when a far deny of view meets a near allow of edit', async () => {
    const grants = [
      { subject: 'user:zed', resource: 'organization:acme', permission: 'view', effect: 'deny' },
      { subject: 'user:zed', resource: 'item:plan', permission: 'edit' },
    ];
    for (const [precedence, allowed] of [
      ['gracl', false],
      ['nearest', true],
    ]) {
      const { treegate } = await open({ ...company, model: { ...company.model, precedence }, grants });
      expect(await treegate.isAllowed('user:zed', 'view', 'item:plan')).toBe(allowed);
    }
  });

  test('explain gives the deciding entry, both paths and what it overrode', async () => {
    const grants = [
      { subject: 'team:product', resource: 'user:bill', permission: 'view-item' },
      { subject: 'organization:acme', resource: 'item:photo', permission: 'view', effect: 'deny' },
    ];
    const { treegate } = await open({ ...company, grants });
    expect(await treegate.explain('user:sandy', 'view', 'item:photo')).toMatchObject({
      allowed: false,
      reason: 'Denied: organization:acme is denied view on item:photo.',
      decidedBy: { ...grants[1], subjectDistance: 2, resourceDistance: 0 },
      overridden: [{ ...grants[0], subjectDistance: 1, resourceDistance: 1 }],
      subjectPath: ['user:sandy', 'team:product', 'organization:acme'].map((id, distance) => ({
        id,
        distance,
      })),
      resourcePath: ['item:photo', 'user:bill', 'team:engineering', 'organization:acme'].map(
        (id, distance) => ({ id, distance }),
      ),
      walks: [{ permission: 'view-item', allowed: false }],
    });
    expect((await treegate.explain('user:gus', 'edit', 'item:notes')).reason).toContain('role "guest"');
    expect(await treegate.allowedPermissions('user:sandy', 'item:notes')).toEqual(['view', 'view-item']);
  });

  test('a deny holds however its hex id is spelt', async () => {
    const model = structuredClone(company.model);
    model.types.item.id = model.types.user.id = 'objectId';
    const [user, first, second] = ['a', 'b', 'c'].map((digit) => new ObjectId(digit.repeat(24)));
    const entities = { user: [{ _id: user }], item: [first, second].map((_id) => ({ _id, ownerId: user })) };
    const upper = (type, id) => `${type}:${String(id).toUpperCase()}`;
    const deny = (item) => ({
      subject: upper('user', user),
      resource: upper('item', item),
      permission: 'view',
      effect: 'deny',
    });
    const { treegate, store } = await open({ model, entities, grants: [deny(first)] });
    expect((await treegate.findAll({ subject: `user:${user}`, type: 'item' })).nodes).toMatchObject([
      { id: `item:${second}` },
    ]);
    await insertRaw(store, { [PERMISSIONS]: [asPermissionDocument(deny(second))] });
    for (const item of [first, second])
      expect(await treegate.isAllowed(`user:${user}`, 'view', `item:${item}`)).toBe(false);
    expect(await store.count('items', await treegate.accessFilter(upper('user', user), 'view', 'item'))).toBe(
      0,
    );
    expect(await treegate.isAllowed(upper('user', user), 'edit', upper('item', first))).toBe(true);
    expect(await treegate.isAllowed(`user:${user}`, 'edit', 'item:not-hex')).toBe(false);
  });

  test('ids are plain text, and never collide', async () => {
    const names = ['__proto__', 'a.b', '$x', 'a', 'a:b', 'aitem:a', 'constructor', 'a b', '"a"'];
    const entities = {
      user: names.map((_id) => ({ _id })),
      item: [...names, 'item:a', 'aitem:aitem:a'].map((_id) => ({ _id })),
    };
    const grants = names.map((name) => ({
      subject: `user:${name}`,
      resource: `item:${name}`,
      permission: 'view',
    }));
    const { treegate } = await open({ entities, grants });
    for (const consistency of ['STRICT', 'FRESH', 'FRESH']) {
      const checks = names.flatMap((name) =>
        entities.item.map(({ _id }) => ({
          subject: `user:${name}`,
          permission: 'view',
          resource: `item:${_id}`,
        })),
      );
      const answers = await treegate.scope({ consistency }).areAllowed(checks);
      expect(checks.filter((_, index) => answers[index])).toEqual(grants);
    }
  });

  test('what cannot be read in a permission document fails closed', async () => {
    const { treegate, store } = await open(company);
    const document = (subject, resource, rest) => ({
      ...asPermissionDocument({ subject, resource, permission: 'view' }),
      ...rest,
    });
    await insertRaw(store, {
      [PERMISSIONS]: [
        document('user:bill', 'item:photo', { access: { view: 'false' } }),
        document('user:bill', 'item:notes', { access: { view: false }, expires: { view: 'yesterday' } }),
        document('user:bill', 'item:plan', { expires: { view: 'tomorrow' } }),
      ],
    });
    for (const item of ['photo', 'notes', 'plan'])
      expect(await treegate.isAllowed('user:bill', 'view', `item:${item}`)).toBe(false);
  });

  test('a resource with very many entries is read one subject at a time', async () => {
    const { treegate, store } = await open(company);
    const subjects = ['user:zed', ...range(3000).map((n) => `user:u${n}`)];
    await insertRaw(store, {
      [PERMISSIONS]: subjects
        .reverse()
        .map((subject) =>
          asPermissionDocument({ subject, resource: 'organization:acme', permission: 'view' }),
        ),
    });
    expect(await treegate.isAllowed('user:zed', 'view', 'item:plan')).toBe(true);
    expect(await treegate.isAllowed('user:solo', 'view', 'item:plan')).toBe(false);
    expect(treegate.engine.live.cache.bytes).toBeLessThan(50_000);
  });
});
