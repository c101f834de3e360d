import { expect, test } from 'vitest';
import { save, storeFor } from '../files/support.js';
import { runCli } from '../support/http.js';
import { company, describeEachStore } from '../support/stores.js';
import { SHARED } from './support.js';

const ENTRY = ['team:product', 'view-item', 'user:bill'];
const SANDY = ['user:sandy', 'view', 'item:photo'];

/** `place` is the part of the store's name that a command must print. */
async function commandsOn(kind, grants) {
  const { flags, env, db } = await storeFor(kind);
  const run = (...args) => runCli([...args, ...flags], { env: { ...env, TZ: 'UTC' } });
  const file = save('company.json', { ...company, grants });
  expect(await run('import', file)).toMatchObject({ code: 0 });
  return { run, place: db?.databaseName ?? flags[1] };
}

describeEachStore('changing access in the terminal', (_, kind) => {
  test('set-expiry, revoke and move name their store, and the timeline has them all', async () => {
    const { run, place } = await commandsOn(kind, [SHARED]);
    const write = async (...args) => {
      const { code, stdout, stderr } = await run(...args);
      expect([code, stderr]).toEqual([0, '']);
      expect(stdout.trim().split('\n').at(-1)).toContain(place);
      return stdout;
    };
    expect(
      await write('set-expiry', ...ENTRY, '--expires', '2099-01-31', '--time-zone', 'Asia/Tokyo'),
    ).toContain('to 2099-02-01T00:00:00+09:00.');
    const revoked = await write('revoke', ...ENTRY, '--reason', 'Over\n\u001b[2J');
    expect(revoked).toContain('This entry is inherited');
    expect(revoked).toContain('Access is lost by 4 subjects:');
    expect(await write('move', 'item:photo', 'user:ann')).toMatch(
      /^Moved item:photo from user:bill to user:ann.\nCHECK: access widens for 1 subject:\n {2}\+ user:ann\n/,
    );

    const lines = (await run('changes', '--days', '7', '--by', 'operator')).stdout.trim().split('\n');
    const entry = 'the allow of view-item for team:product on user:bill';
    expect(lines.map((line) => line.replace(/^\S+ {2}operator {2}| \(grant \S+\)/g, ''))).toEqual([
      'moved item:photo from user:bill to user:ann',
      `revoked ${entry} until 2099-01-31T15:00:00+00:00  "Over\\n\\u001b[2J"`,
      `shortened ${entry} from no end to 2099-01-31T15:00:00+00:00`,
    ]);
  });
});

test('a dry run writes nothing, and explain says who granted and why', async () => {
  const { run } = await commandsOn('embedded', [{ ...SHARED, reason: 'For the launch' }]);
  const revoke = await run('revoke', ...ENTRY, '--dry-run', '--json');
  expect(JSON.parse(revoke.stdout)).toMatchObject({
    written: false,
    inherited: true,
    groups: [{ widens: false }],
  });
  expect(revoke.stderr).toContain('Nothing was written.');
  expect((await run('set-expiry', ...ENTRY, '--expires', '30d', '--dry-run')).stdout).toMatch(/^Would set/);
  expect((await run('move', 'item:photo', '--to-top', '--dry-run')).stdout).toMatch(/^Would move/);
  expect(await run('explain', ...SANDY)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/\n {2}granted by {2}import at \S+ \(grant \S+\): "For the launch"\n/),
  });
  const { stdout } = await run('changes', '--json');
  expect(JSON.parse(stdout)).toMatchObject({ kind: 'granted', by: 'import' });
});

test('a slip is refused with its cause', async () => {
  const { run } = await commandsOn('embedded', [SHARED]);
  for (const [args, message] of [
    [['revoke', ...SANDY], 'It is inherited from the entry "allow team:product view-item on user:bill"'],
    [['set-expiry', ...ENTRY, '--expires', '2001-01-31'], 'in the past'],
    [['move', 'item:photo'], '--to-top'],
    [['changes', '--since', '01/02/2030'], '--since takes a date such as'],
  ]) {
    const { code, stdout, stderr } = await run(...args);
    expect([code > 0, stdout, stderr]).toEqual([true, '', expect.stringContaining(message)]);
  }
  expect((await run('changes', '--subject', 'user:typo')).stderr).toContain('user:typo does not exist');
});
