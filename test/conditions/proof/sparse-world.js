// A tangled hierarchy with only a few entries, so that one document is often all that shows a difference.
import { PRECEDENCES } from '../../support/worlds.js';

const link = (field, type) => ({ field, type, many: true });
const COUNTS = { org: 3, folder: 12, item: 8, note: 5, user: 3 };

/** With `hasOwners`, users lie beneath organizations and above them, and notes lie beneath their authors too. */
export function sparseWorld(seed, hasTenants, hasOwners = false) {
  let state = Math.imul(seed, 2654435761) >>> 0;
  const random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  const chance = (odds) => random() < odds;
  const pick = (values) => values[Math.floor(random() * values.length)];
  const idOf = (type, below = COUNTS[type]) => `${type[0]}${Math.floor(random() * below)}`;
  const some = (type, below) => [idOf(type, below), ...(chance(0.35) ? [idOf(type, below)] : [])];
  const tenant = (odds) => hasTenants && chance(odds) && { tenant: { field: 'orgId', type: 'org' } };
  const live = { where: { gone: null } };

  const entry = (allowsOnly) => {
    const type = pick([
      'org',
      'org',
      'folder',
      'folder',
      'folder',
      'item',
      ...(hasOwners ? ['user', 'user'] : []),
    ]);
    return {
      subject: pick(['user:u0', 'team:t0']),
      resource: chance(0.12) ? 'everything' : `${type}:${idOf(type)}`,
      permission: pick(['view', 'view', 'edit']),
      effect: allowsOnly ? 'allow' : pick(['allow', 'allow', 'allow', 'allow', 'deny', 'deny', 'forbid']),
    };
  };
  const allowsOnly = chance(0.2);
  const drawn = Array.from({ length: pick([1, 2, 3, 4, 5]) }, () => entry(allowsOnly));
  const entries = [...new Map(drawn.map((each) => [each.subject + each.resource, each])).values()];
  const rule = () => {
    const { effect, permission, ...pair } = entry(allowsOnly);
    return {
      ...pair,
      [effect]: [permission],
      ...pick([{}, { inherit: false }, { when: 'resource.flag == true' }]),
    };
  };
  const model = {
    precedence: PRECEDENCES[seed % 3],
    types: {
      org: { collection: 'orgs', parents: [link('parentIds', 'org')], ...live },
      team: { collection: 'teams', subject: true },
      user: { collection: 'users', subject: true, parents: [link('teamIds', 'team')] },
      folder: {
        collection: 'folders',
        parents: [link('parentIds', 'folder'), link('orgIds', 'org')],
        ...live,
        ...tenant(0.85),
      },
      item: { collection: 'items', parents: [link('folderIds', 'folder')], ...live, ...tenant(1) },
      note: { collection: 'notes', parents: [link('itemIds', 'item')], ...tenant(0.3) },
    },
    permissions: chance(0.25)
      ? { edit: { requires: ['view'] }, view: {} }
      : { edit: {}, view: { impliedBy: ['edit'] } },
    relations: chance(0.3) ? [rule()] : [],
  };
  const all = (type, linksOf) =>
    Array.from({ length: COUNTS[type] }, (_, n) => ({
      _id: `${type[0]}${n}`,
      orgId: chance(0.7) ? 'o0' : idOf('org'),
      flag: chance(0.5),
      gone: chance(0.07) || null,
      ...linksOf(n),
    }));
  const documents = {
    orgs: all('org', (n) => n < 2 && chance(0.4) && { parentIds: ['o2'] }),
    teams: [{ _id: 't0' }],
    users: [{ _id: 'u0', teamIds: ['t0'] }],
    folders: all('folder', (n) => ({
      orgIds: some('org', 2),
      ...(n > 1 && { parentIds: some('folder', n) }),
    })),
    items: all('item', () => ({ folderIds: some('folder') })),
    notes: all('note', () => ({ itemIds: some('item') })),
    treegate_permissions: entries.map(({ subject, resource, permission, effect }, _id) => ({
      _id,
      subjectId: subject,
      resourceId: resource,
      ...(effect === 'forbid'
        ? { forbid: { [permission]: true } }
        : { access: { [permission]: effect === 'allow' } }),
    })),
  };
  if (hasOwners) {
    const under = (from, type, parent, field) => ({
      from,
      resource: { type, field: '_id' },
      under: { type: parent, field },
    });
    model.relations.unshift(
      under('users', 'user', 'org', 'orgId'),
      under('orgs', 'org', 'user', 'by'),
      under('notes', 'note', 'user', 'by'),
    );
    documents.users.push({ _id: 'u1', orgId: idOf('org') }, { _id: 'u2', orgId: idOf('org') });
    for (const each of [...documents.orgs, ...documents.notes]) if (chance(0.4)) each.by = idOf('user');
  }
  return { model, documents, entries, entry: () => entry(allowsOnly), pick, chance };
}
