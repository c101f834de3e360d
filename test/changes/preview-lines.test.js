import { expect, test } from 'vitest';
import { previewLines } from '../../src/cli/changes/lines.js';
import { demo } from '../people/support.js';
import { openTreegate } from '../support/stores.js';

const MOVE = { resource: 'item:photo', to: ['folder:tech'] };

test.each([
  ['anyone', 'THE PUBLIC, signed in or not'],
  ['signedIn', 'EVERYONE who is signed in'],
])('a preview names %s, and does not count it as a subject', async (subject, words) => {
  const { operator } = await openTreegate('embedded', demo);
  await operator.grant({ subject, resource: 'folder:tech', permission: 'view' });
  expect(previewLines(await operator.previewMove(MOVE))[0]).toBe(`CHECK: access widens for ${words}:`);
});

test('a preview that listed everyone is outdated once there are too many to list', async () => {
  const user = Array.from({ length: 199 }, (_, index) => ({ _id: `u${index}`, teamIds: ['all'] }));
  const entities = {
    team: [{ _id: 'all' }],
    user: [...user, { _id: 'owner' }],
    item: [{ _id: 'photo', ownerId: 'owner' }],
  };
  const { operator } = await openTreegate('embedded', { entities });
  const grant = { subject: 'team:all', resource: 'item:photo', permission: 'view' };
  const { complete, previewId } = await operator.previewGrant(grant);
  expect(complete).toBe(true);
  await operator.createEntity({ id: 'user:zed', parents: ['team:all'] });
  await expect(operator.grant({ ...grant, previewId })).rejects.toMatchObject({ code: 'CONFLICT' });
});
