// A member of a replica set that was started without --replSet looks like any standalone, but its data is stale.
import { TreegateError } from '../../core/errors.js';
import type { Database } from './database.js';
import { codeOf, UNAUTHORIZED } from './errors.js';

const CANNOT_TELL =
  'This MongoDB server is a standalone, and its user may not read local.system.replset, which shows whether it is a member of a replica set with old data. ' +
  'Give the user the role clusterMonitor, or make the server a one-node replica set. See docs/operations.md.';

const FORMER_MEMBER =
  'This MongoDB server is a member of a replica set, but was started without --replSet, so its data may be old. ' +
  'Restart it with --replSet, or connect to the replica set. If it has left the set for good, drop its database "local".';

/** MongoDB itself tells such a member by the configuration that it has kept. */
export async function refuseFormerMember({ client, options }: Database): Promise<void> {
  const configuration = await client
    .db('local')
    .collection('system.replset')
    .findOne({}, { ...options, readConcern: { level: 'local' }, projection: { _id: 1 } })
    .catch((cause: unknown) => {
      throw codeOf(cause) === UNAUTHORIZED ? new TreegateError('UNAVAILABLE', CANNOT_TELL) : cause;
    });
  if (configuration) throw new TreegateError('UNAVAILABLE', FORMER_MEMBER);
}
