import { expect, onTestFinished } from 'vitest';
import { watchAnswers } from '../../src/engine/watch/watch.js';
import { insertRaw, openTreegate } from '../support/stores.js';

export const model = {
  types: {
    user: { collection: 'users', subject: true },
    folder: { collection: 'folders' },
    item: { collection: 'items', parents: [{ field: 'folderId', type: 'folder' }] },
  },
  permissions: { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] }, print: {} },
  context: { mfa: { type: 'boolean', claim: 'mfa' }, link: { type: 'string', fromCaller: true } },
  relations: [
    {
      from: 'members',
      subject: { type: 'user', field: 'userId' },
      resource: { type: 'folder', field: 'folderId' },
      allow: ['view-item'],
      until: 'until',
    },
    { subject: 'signedIn', resource: 'everything', allow: ['print-folder'], when: 'now < resource.closesAt' },
    { subject: 'signedIn', resource: 'everything', allow: ['print-item'], when: 'context.mfa' },
    {
      subject: 'anyone',
      resource: 'everything',
      allow: ['view-item'],
      when: 'context.link == resource.link',
    },
  ],
};

/** Ann sees the plan, as a member of its folder. */
export const documents = {
  users: [{ _id: 'ann' }, { _id: 'bob' }],
  folders: [{ _id: 'shared' }, { _id: 'private' }],
  items: [
    { _id: 'plan', folderId: 'shared' },
    { _id: 'wage', folderId: 'private', link: 'sesame' },
  ],
  members: [{ _id: 'ann', userId: 'ann', folderId: 'shared' }],
};

export const check = (permission, resource) => ({ permission, resource });
export const [PLAN, WAGE] = [check('view', 'item:plan'), check('view', 'item:wage')];
export const share = (more) => ({ subject: 'user:ann', ...WAGE, ...more });

/** Gathers what a watch gives: answers, or an error's code. */
export async function watched(actor, checks, options, terms) {
  const stream = await watchAnswers(actor.asker, { checks, ...terms }, options);
  onTestFinished(() => stream.return());
  const seen = [];
  void (async () => {
    for await (const value of stream) seen.push(value.code ?? value);
  })();
  await expect.poll(() => seen.length).toBeGreaterThan(0);
  return seen;
}

/** The same for a client. With an error, the code follows the answers. */
export function heard(client, checks, options) {
  const seen = [];
  const stop = client.watch(
    checks,
    (answers, error) => seen.push(error ? [...answers, error.code] : answers),
    options,
  );
  onTestFinished(stop);
  return Object.defineProperty(seen, 'stop', { value: stop });
}

export const soon = (seen) => expect.poll(() => [...seen], { timeout: 20_000 });
export const latest = (seen) => expect.poll(() => seen.at(-1), { timeout: 20_000 });

export async function openFolders(options) {
  const opened = await openTreegate('embedded', { model, ...options });
  await insertRaw(opened.store, documents);
  return opened;
}
