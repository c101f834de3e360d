// Every tenant has the same ids, so an answer from another's database or cache would show.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, vi } from 'vitest';
import { createTreegate } from '../../src/index.js';
import { readsDuring } from '../support/stores.js';

export const model = {
  types: {
    user: { collection: 'users', subject: true },
    // No tenant has this collection.
    folder: { collection: 'folders' },
    post: { collection: 'posts', parents: [{ field: 'folderId', type: 'folder' }] },
  },
  permissions: { edit: {}, view: { impliedBy: ['edit'] } },
  relations: [
    {
      from: 'posts',
      subject: { type: 'user', field: 'ownerId' },
      resource: { type: 'post', field: '_id' },
      allow: ['edit'],
    },
  ],
};

export async function seed(db, ownerId) {
  await db
    .collection('users')
    .bulkWrite(
      ['ann', 'bob'].map((_id) => ({ replaceOne: { filter: { _id }, replacement: {}, upsert: true } })),
    );
  await setOwner(db, ownerId);
}

export const setOwner = (db, ownerId, w = 'majority') =>
  db
    .collection('posts')
    .updateOne({ _id: 'plan' }, { $set: { ownerId } }, { upsert: true, writeConcern: { w } });

export async function open(db, options) {
  const treegate = await createTreegate({ model, db, onWarning() {}, ...options });
  onTestFinished(() => treegate.close());
  return treegate;
}

export const annEdits = (treegate, consistency) =>
  treegate.scope({ consistency }).isAllowed('user:ann', 'edit', 'post:plan');

/** Asks until the answer comes from the cache, and returns it. */
export const fromCache = (treegate, consistency = 'FRESH') =>
  vi.waitFor(async () => {
    let answer;
    const ask = async () => (answer = await annEdits(treegate, consistency));
    expect(await readsDuring(treegate.engine.store, ask)).toEqual([]);
    return answer;
  }, 60_000);

/** The names of the commands that a client with `monitorCommands` sends meanwhile. */
export async function commandsDuring(client, action) {
  const names = [];
  const note = ({ commandName }) => names.push(commandName);
  client.on('commandStarted', note);
  await (typeof action === 'number' ? sleep(action) : action());
  client.off('commandStarted', note);
  return names;
}
