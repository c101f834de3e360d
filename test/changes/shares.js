import { rowEntriesOf } from '../../src/engine/writes/document-change.js';

const onBoard = { from: 'shares', resource: { type: 'board', field: 'boardId' }, allow: ['view'] };

export const shares = {
  model: {
    types: { user: { collection: 'users', subject: true }, board: { collection: 'boards' } },
    permissions: { own: {}, view: { impliedBy: ['own'] } },
    relations: [
      { ...onBoard, name: 'Shares', subject: { type: 'user', field: 'userId' } },
      { ...onBoard, name: 'Invitations', subject: { type: 'user', field: 'email', by: 'email' } },
    ],
  },
  entities: {
    user: [{ _id: 'ann' }, { _id: 'bob' }, { _id: 'cy', email: 'cy@example.com' }],
    board: [{ _id: 'plans' }, { _id: 'other' }],
  },
  grants: [{ subject: 'user:ann', resource: 'board:plans', permission: 'own' }],
};

/** Records what a guarded collection would. The embedded store has none, but can be restored from an export. */
export const recordRow = ({ engine }, by, kind, row) =>
  engine.importBatch(by, async (draft) => {
    for (const entry of rowEntriesOf(engine.model, 'shares', row)) draft.recordEntry(kind, entry);
  });
