import assert from 'node:assert/strict';
import type { Database } from '../databases.js';
import { figure, type Row } from '../report.js';
import { noCounts, withCounted } from './counted.js';
import { ADMINS, leafOf, parentOf, refOf } from './data.js';

const org = refOf('org', 'huge');
const [admins, staff] = [refOf('team', 'huge', 0), refOf('team', 'huge', 1)];
const [admin, member] = [refOf('user', 'huge', 0), refOf('user', 'huge', ADMINS)];

/** Each pair of steps leaves the data as it was. */
export function adminWrites(database: Database): Promise<Row[]> {
  const counts = noCounts();
  return withCounted(database, counts, async (treegate) => {
    const actor = treegate.as(admin);
    const entry = (subject: string) => ({ subject, resource: org, permission: 'view' });
    const grantAndRevoke = async (subject: string) => {
      const grants = await actor.grant(entry(subject));
      for (const { id } of grants) await actor.revoke({ id });
    };
    const index = leafOf('huge', 5_000);
    const [folder, parent] = [refOf('folder', 'huge', index), refOf('folder', 'huge', parentOf(index))];
    const steps: Record<string, () => Promise<unknown>> = {
      'grants on the organization to another team, and revokes': () => grantAndRevoke(staff),
      'does the same for their own team': () => grantAndRevoke(admins),
      'previews a grant on the organization': async () =>
        assert.ok((await actor.previewGrant(entry(staff))).changes.some(({ subject }) => subject === member)),
      'adds a member to their team, and removes them': async () => {
        await actor.addToTeam({ member, team: admins });
        await actor.removeFromTeam({ member, team: admins });
      },
      'shuts someone out, and lets them back in': async () => {
        await actor.shutOut({ subject: member, resource: org });
        await actor.letBackIn({ subject: member, resource: org });
      },
      'moves a small folder, and back': async () => {
        await actor.move({ resource: folder, to: [refOf('folder', 'huge', 1)] });
        await actor.move({ resource: folder, to: [parent] });
      },
    };
    const rows: Row[] = [];
    for (const [name, step] of Object.entries(steps)) {
      counts.documents = 0;
      await step();
      rows.push([`Among 200,001, an admin ${name}`, `${figure(counts.documents)} documents`]);
    }
    return rows;
  });
}
