import { expect, test } from 'vitest';
import { describeEachStore, outcomeOf } from '../support/stores.js';

const model = {
  types: {
    team: { collection: 'teams', subject: true },
    user: {
      collection: 'users',
      subject: true,
      parents: [{ field: 'teamIds', type: 'team', many: true }],
      fieldRules: { teamIds: { read: 'audit' } },
    },
  },
  permissions: { own: {}, view: { impliedBy: ['own'] }, audit: { abstract: true } },
};

describeEachStore('a link that a field rule hides', (open) => {
  test('does not show in how a change of it is refused', async () => {
    const { treegate } = await open({
      model,
      entities: {
        team: [{ _id: 'red' }, { _id: 'blue' }],
        user: [{ _id: 'ann' }, { _id: 'bob', teamIds: ['red'] }],
      },
      grants: [{ subject: 'user:ann', resource: 'everything', permission: 'own' }],
    });
    const ann = treegate.as('user:ann');
    for (const team of ['team:red', 'team:blue']) {
      const writes = [
        ann.addToTeam({ member: 'user:bob', team }),
        ann.removeFromTeam({ member: 'user:bob', team }),
        ann.move({ resource: 'user:bob', to: [team] }),
      ];
      expect(await Promise.all(writes.map(outcomeOf))).toEqual(['FORBIDDEN', 'FORBIDDEN', 'FORBIDDEN']);
    }
  });
});
