import { Decimal128, Long, ObjectId, UUID } from 'mongodb';
import { expect, test, vi } from 'vitest';
import { THROUGH_LIST } from '../../src/core/conditions/values.js';
import { diagnose } from '../../src/inspect/doctor/diagnose.js';
import { pack, unpack } from '../../src/inspect/doctor/scratch/packing.js';
import { save } from '../files/support.js';
import { openApplication, range } from '../relations/support.js';
import { runCli } from '../support/http.js';
import { RandomWorld } from '../support/relation-worlds.js';
import { runs } from '../support/runs.js';
import { describeMongo, scratchDatabase } from '../support/stores.js';
import { useThresholds } from '../support/thresholds.js';
import { asPermissionDocument, PERMISSIONS, PRECEDENCES } from '../support/worlds.js';

const ON_DISK = {
  SCRATCH_BUFFER_BYTES: 128,
  SCRATCH_CACHED_BYTES: 1,
  SCRATCH_CACHED_NODES: 2,
  SCRATCH_CHUNK: 3,
};

const MODEL = {
  types: {
    team: { collection: 'teams', subject: true },
    user: { collection: 'users', subject: true, parents: [{ field: 'teamId', type: 'team' }] },
    folder: { collection: 'folders', parents: [{ field: 'parentId', type: 'folder' }] },
    item: { collection: 'items', parents: [{ field: 'folderId', type: 'folder' }] },
  },
  permissions: { edit: {}, view: { impliedBy: ['edit'] } },
};

test('the doctor finds the same through its temporary file as in memory', async () => {
  const kinds = new Set();
  for (const seed of range(runs(6))) {
    const world = new RandomWorld(seed, PRECEDENCES[seed % 3]);
    const { treegate } = await openApplication('embedded', world.model, world.stored);
    useThresholds({});
    const inMemory = await diagnose(treegate.engine);
    useThresholds(ON_DISK);
    expect(await diagnose(treegate.engine), `seed ${seed}`).toEqual(inMemory);
    for (const { kind } of inMemory.findings) kinds.add(kind);
  }
  expect(kinds.size).toBeGreaterThan(3);
});

test('values come back from the file as they went in', () => {
  const values = [
    [null, 'a\0"é', 1.5, NaN, -Infinity, true, THROUGH_LIST, new Date(5), new Date(NaN), ['date', '1']],
    { id: new ObjectId(), uuid: new UUID(), long: Long.MAX_VALUE, exact: Decimal128.fromString('0.1') },
  ];
  expect(unpack(JSON.parse(JSON.stringify(pack(values))))).toEqual(values);
});

test('it finds a deny among more entries than it holds, and an item one level too deep', async () => {
  useThresholds({ ...ON_DISK, DOCTOR_FEW_ENTRIES: 5 });
  const users = range(20).map((n) => ({ _id: `u${n}`, teamId: n === 13 ? 'temps' : null }));
  const grants = [
    ...users.map(({ _id }) => ({ subject: `user:${_id}`, resource: 'folder:top', permission: 'edit' })),
    { subject: 'team:temps', resource: 'item:plan', permission: 'view', effect: 'deny' },
  ];
  const documents = {
    teams: [{ _id: 'temps' }],
    users,
    folders: [{ _id: 'top' }, { _id: 'mid', parentId: 'top' }, { _id: 'low', parentId: 'mid' }],
    items: [
      { _id: 'plan', folderId: 'mid' },
      { _id: 'sunk', folderId: 'low' },
    ],
    [PERMISSIONS]: grants.map((grant, n) => ({ ...asPermissionDocument(grant), _id: `p${n}` })),
  };
  const { treegate } = await openApplication('embedded', MODEL, documents, { maxDepth: 2 });
  const told = [];
  const { findings } = await diagnose(treegate.engine, { onProgress: (progress) => told.push(progress) });
  expect(findings.filter(({ kind }) => kind !== 'out-of-step').map(({ message }) => message)).toEqual([
    expect.stringContaining('stand above 1 document (item:sunk)'),
    expect.stringContaining('leaves user:u13 with edit-item but not view-item on item:plan'),
  ]);
  expect(told).toContainEqual({ stage: 'Reading users', done: 20, total: 20 });
});

test('it says so if it cannot make its temporary file, and needs none for a small database', async () => {
  const { treegate } = await openApplication('embedded', MODEL, {
    items: range(9).map((n) => ({ _id: `i${n}` })),
  });
  for (const name of ['TMPDIR', 'TEMP']) vi.stubEnv(name, '/no/such/directory');
  expect(await diagnose(treegate.engine)).toMatchObject({ entities: 9 });
  useThresholds(ON_DISK);
  await expect(diagnose(treegate.engine)).rejects.toThrow(/cannot take it \(ENOENT\). Set TMPDIR/);
});

describeMongo('treegate doctor', () => {
  test('lists more findings, on more entities, than its heap could hold', async () => {
    const count = 60_000;
    const { db, uri } = await scratchDatabase();
    const items = range(count).map((n) => ({ _id: `i${n}`, folderId: String(n).padStart(200, 'f') }));
    await db.collection('items').insertMany(items);
    const { code, stdout } = await runCli(
      ['doctor', '--json', '--model', save('model.json', JSON.stringify(MODEL))],
      {
        env: { MONGODB_URI: uri, NODE_OPTIONS: '--max-old-space-size=64' },
      },
    );
    expect(code).toBe(1);
    const { entities, findings } = JSON.parse(stdout);
    expect(entities).toBe(count);
    expect(findings.filter(({ kind }) => kind === 'dangling-link')).toHaveLength(count);
  });
});
