import { expect, test } from 'vitest';
import { openOn } from '../../relations/support.js';
import { useThresholds } from '../../support/thresholds.js';

// Users stand above tenants, as their owners, and also beneath them, as their members.
const model = {
  types: {
    org: { collection: 'orgs', parents: [{ field: 'ownerId', type: 'user', hierarchy: 'resource' }] },
    user: { collection: 'users', subject: true, parents: [{ field: 'orgId', type: 'org' }] },
    item: { collection: 'items', tenant: { field: 'orgId', type: 'org' } },
    comment: { collection: 'comments', parents: [{ field: 'itemId', type: 'item' }] },
  },
  permissions: { own: {}, view: { impliedBy: ['own'] } },
  relations: [
    { from: 'comments', resource: { type: 'comment', field: '_id' }, under: { type: 'user', field: 'by' } },
  ],
};

test.each([undefined, 0])(
  "a tenant's manager cannot reach, through a member, what that member wrote in another (small subtree: %s)",
  async (SMALL_SUBTREE) => {
    useThresholds({ SMALL_SUBTREE });
    const treegate = await openOn(undefined, model, {
      orgs: [{ _id: 'acme' }, { _id: 'bolt' }],
      users: [{ _id: 'ann' }, { _id: 'bob', orgId: 'acme' }],
      items: [{ _id: 'plan', orgId: 'bolt' }],
      comments: [{ _id: 'secret', itemId: 'plan', by: 'bob' }],
    });
    await treegate.asOperator().grant({ subject: 'user:ann', resource: 'org:acme', permission: 'own' });
    const grant = { subject: 'user:ann', resource: 'user:bob', permission: 'view' };
    await expect(treegate.as('user:ann').grant(grant)).rejects.toMatchObject({ code: 'SELF_ESCALATION' });
    expect(await treegate.isAllowed('user:ann', 'view', 'comment:secret')).toBe(false);
    await treegate.close();
  },
);
