import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ObjectId } from 'mongodb';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { runCli } from '../support/http.js';
import { describeMongo, openTreegate, scratchDatabase, scratchDirectory } from '../support/stores.js';

describeMongo('treegate init', () => {
  test('drafts a model that works on the database it sampled', async () => {
    const { db, uri } = await scratchDatabase();
    const [red, ann, bob, cy] = Array.from({ length: 4 }, () => new ObjectId());
    const collections = {
      companies: [{ _id: 'acme', name: 'Acme' }],
      teams: [{ _id: red, companyId: 'acme', memberIds: [ann] }],
      users: [
        { _id: ann, companyId: 'acme', teamIds: [red], role: 'admin\nsubject: true', password: 'secret' },
        { _id: bob, companyId: 'acme' },
        { _id: cy },
      ],
      blogPosts: [{ _id: 'hello', title: 'Hello', teamId: red, meta: { author: ann }, updatedBy: bob }],
      'odd: #name\ntypes': [{ _id: 'x', 'a #b': ann }],
      counters: [{ _id: 1 }],
      days: [{ _id: new Date() }],
    };
    for (const [name, documents] of Object.entries(collections))
      await db.collection(name).insertMany(documents);
    const options = { cwd: scratchDirectory(), env: { MONGODB_URI: uri } };
    expect(await runCli(['init'], options)).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('users fill both teamIds and companyId'),
    });
    const text = readFileSync(join(options.cwd, 'model.yaml'), 'utf8');
    const model = parse(text);

    const company = { field: 'companyId', type: 'company' };
    expect(model.types).toEqual({
      blog_post: {
        collection: 'blogPosts',
        id: 'string',
        fields: ['title'],
        parents: [{ field: 'teamId', type: 'team' }],
      },
      counter: { collection: 'counters', id: 'number' },
      company: { collection: 'companies', id: 'string', subject: true, fields: ['name'] },
      odd_name_type: {
        collection: 'odd: #name\ntypes',
        id: 'string',
      },
      team: { collection: 'teams', id: 'objectId', subject: true, parents: [company] },
      user: {
        collection: 'users',
        id: 'objectId',
        subject: true,
        fieldRules: { password: { read: 'never', write: 'never' } },
        parents: [{ field: 'teamIds', type: 'team', many: true }, company],
      },
    });
    expect(text.match(/(?<=# creatableBy: signedIn # GUESS: may any user create an? )\w+/g)).toEqual([
      'company',
      'counter',
      'odd_name_type',
    ]);
    expect(model.rules).toEqual({ createSubject: 'own' });
    expect(text).toContain('## updatedBy names a user, and gives nothing');
    expect(text).toContain('days is left out');
    expect(await db.listCollections().toArray()).toHaveLength(7);
    expect((await runCli(['init'], options)).stderr).toContain('model.yaml exists');

    const { treegate } = await openTreegate('mongodb', {
      db,
      model,
      grants: [{ subject: 'company:acme', resource: `team:${red}`, permission: 'view' }],
    });
    expect(await treegate.isAllowed(`user:${bob}`, 'view', 'blog_post:hello')).toBe(true);
  });

  test('puts containers first, and explains what it leaves out', async () => {
    const { db, uri } = await scratchDatabase();
    const [acme, red, ann, plan, memo] = Array.from({ length: 5 }, () => new ObjectId());
    const secrets = { password: 'a', passwordHash: 'b', emailToken: 'c', pin: 'd' };
    const collections = {
      companies: [{ _id: acme }],
      teams: [{ _id: red, company: acme }],
      users: [
        { _id: ann, firstName: 'Ann', email: 'a@example.com', memberships: [{ teamId: red }], ...secrets },
      ],
      projects: [{ _id: plan, createdBy: ann, members: [ann], company: acme, team: red }],
      notes: [
        { _id: memo, author: ann, projectId: plan.toHexString() },
        { author: ann, team: red },
      ],
      possessions: [{ _id: 'hat' }],
      sessions: [{ _id: 'secret', userId: ann }],
      refreshTokens: [{ userId: ann }],
      _migrations: [{ name: 'first' }],
    };
    for (const [name, documents] of Object.entries(collections))
      await db.collection(name).insertMany(documents);
    const { stdout: text } = await runCli(['init', '-'], {
      cwd: scratchDirectory(),
      env: { MONGODB_URI: uri },
    });
    const { types } = parse(text);

    expect(Object.keys(types)).toEqual(['company', 'note', 'possession', 'project', 'team', 'user']);
    for (const name of ['sessions', 'refreshTokens', '_migrations'])
      expect(text).toContain(`# ${name} is left out`);
    expect(types.note.parents).toEqual([{ field: 'team', type: 'team' }]);
    expect(types.project.parents.map(({ field }) => field)).toEqual(['team', 'company']);
    expect(Object.keys(types.user)).toEqual(['collection', 'id', 'subject', 'fieldRules']);
    expect(Object.keys(types.user.fieldRules)).toEqual(['password', 'passwordHash', 'emailToken']);

    const model = parse(text.replace(/^( *)# /gm, '$1'));
    expect(model.types.user).toMatchObject({ fields: ['firstName', 'email'], self: ['view-user'] });
    expect(model.relations).toContainEqual(
      expect.objectContaining({ from: 'notes', under: { type: 'project', field: 'projectId', text: true } }),
    );
    const { treegate } = await openTreegate('mongodb', { db, model });
    expect(await treegate.isAllowed(`user:${ann}`, 'edit', `note:${memo}`)).toBe(true);
    expect(await treegate.isAllowed(`user:${ann}`, 'own', `project:${plan}`)).toBe(false);
  });
});
