import { expect, test } from 'vitest';
import { wordingOf } from '../../console/ui/error-wording.js';
import { ACME, demo, SANDY } from '../people/support.js';
import { openTreegate } from '../support/stores.js';

const entry = { subject: 'user:cy', resource: 'item:plan', permission: 'view' };

test("the engine's refusals are worded without the API's terms", async () => {
  const { treegate, operator } = await openTreegate('embedded', demo);
  const [sandy, session] = [treegate.as(SANDY), { user: SANDY, me: { kind: 'USER' } }];
  await sandy.grant(entry);
  const cases = [
    [() => sandy.grant({ ...entry, effect: 'deny' }), /already allowed view .* “Replace an allow/],
    [() => sandy.grant({ ...entry, expiresAt: new Date(0) }), /has passed\. Choose a later one/],
    [() => sandy.grant({ ...entry, resource: 'item:tax' }), /needs own-item .* Someone who holds that/],
    [() => sandy.grant({ ...entry, resource: 'everything' }), /Only the operator/],
    [() => sandy.grant({ ...entry, permission: 'view_salaries' }), /only what you hold.* Someone who holds/],
    [() => sandy.grant({ ...entry, subject: 'user:gus', permission: 'edit' }), /operator can change a role/],
    [
      () => sandy.grant({ ...entry, subject: 'user:ada', effect: 'forbid' }),
      /cannot lock out .* ask a manager/,
    ],
    [() => sandy.grant({ ...entry, subject: SANDY, effect: 'forbid' }), /lose access.* accept that below/],
    [() => sandy.revokeEntry({ entry: { ...entry, effect: 'deny' } }), /someone else has changed it/],
    [() => sandy.deleteEntity({ id: 'folder:research' }), /is not empty/],
    [() => sandy.createEntity({ id: 'item:tax', parents: [SANDY] }), /That id is taken/],
    [() => sandy.handOver({ from: SANDY, to: 'user:nobody' }), /hidden from you\. The operator can/],
    [() => operator.createEntity({ id: 'item:new' }), /Choose the organization/],
    [() => operator.letBackIn({ subject: SANDY, resource: ACME }), /has ended already/],
    [() => operator.addToTeam({ member: 'user:zed', team: 'team:design' }), /use Move/],
  ];
  for (const [write, expected] of cases) {
    const { code, message, extensions: details } = await write().then(expect.unreachable, (error) => error);
    const {
      verdict,
      why,
      who = '',
    } = wordingOf({ code, message, details, attempt: { kind: 'write' } }, session);
    expect.soft(verdict).toBe('Refused.');
    expect.soft(`${why} ${who}`).toMatch(expected);
    expect.soft(`${why} ${who}`).not.toMatch(/replace|expiresAt|acceptLoss|children|teamIds|\*/);
  }
});

test('a write whose outcome is not known is not called refused', () => {
  const error = { code: 'UNAVAILABLE', message: 'No answer.', details: {}, attempt: { kind: 'write' } };
  expect(wordingOf(error, {})).toEqual({ why: 'No answer.' });
});
