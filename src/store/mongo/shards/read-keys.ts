// Learns shard keys with no more than the role `read`, which may not look into the `config` database.
import { TreegateError } from '../../../core/errors.js';
import { unique } from '../../../core/group.js';
import type { Document } from '../../../core/values/bson.js';
import type { ShardKey } from '../../store.js';
import type { Database } from '../database.js';
import { BAD_VALUE, codeOf, UNAUTHORIZED } from '../errors.js';
import { WHOLE_RESULT } from '../reader.js';

const UNKNOWN_STAGE = 40324;

interface Listed {
  cursor: { firstBatch: { ns: string; shardKey?: Document }[] };
}

const namespaceOf = ({ db }: Database, collection: string): string => `${db.databaseName}.${collection}`;

/** The Stable API has neither command. */
const send = (database: Database, command: Document): Promise<unknown> =>
  database.commandWith(database.db.databaseName, command, { apiStrict: undefined });

/** The key of each collection of a cluster, in order. Before MongoDB 8.0.10, `{ _id: 1 }` looks like none. */
export async function readShardKeys(
  database: Database,
  collections: readonly string[],
  maxTimeMS: number,
): Promise<ShardKey[]> {
  try {
    const patterns = await listPatterns(database, collections, maxTimeMS).catch((error: unknown) => {
      if (codeOf(error) !== UNKNOWN_STAGE) throw error;
      return Promise.all(collections.map((collection) => findPattern(database, collection, maxTimeMS)));
    });
    return patterns.map(Object.keys);
  } catch (cause) {
    if (codeOf(cause) !== UNAUTHORIZED) throw cause;
    const message =
      'The MongoDB user may not learn how the collections are sharded. Give it the role "read".';
    throw new TreegateError('UNAVAILABLE', message, { cause });
  }
}

/** From MongoDB 8.0.10. */
async function listPatterns(
  database: Database,
  collections: readonly string[],
  maxTimeMS: number,
): Promise<Document[]> {
  const names = collections.map((collection) => namespaceOf(database, collection));
  const { cursor } = (await send(database, {
    aggregate: 1,
    pipeline: [
      { $listClusterCatalog: {} },
      { $match: { ns: { $in: names } } },
      { $project: { ns: 1, shardKey: 1 } },
    ],
    cursor: { batchSize: WHOLE_RESULT },
    maxTimeMS,
  })) as Listed;
  return names.map((name) => cursor.firstBatch.find(({ ns }) => ns === name)?.shardKey ?? {});
}

/** On a sharded collection `dataSize` refuses every pattern but the key, which is the start of one of its indexes. */
async function findPattern(database: Database, collection: string, maxTimeMS: number): Promise<Document> {
  const fits = (keyPattern: Document): Promise<boolean> => {
    // An empty range, so that no document is read.
    const min = Object.fromEntries(Object.keys(keyPattern).map((field) => [field, 0]));
    const command = { dataSize: namespaceOf(database, collection), keyPattern, min, max: min, maxTimeMS };
    return send(database, command).then(
      () => true,
      (error: Error) => (codeOf(error) === BAD_VALUE ? false : Promise.reject(error)),
    );
  };
  if (await fits({ _id: 1 })) return {};
  const indexes = await database.collection(collection).indexes({ ...database.options, maxTimeMS });
  const starts = indexes.flatMap(({ key }) =>
    Object.entries(key).map((_, last, fields) =>
      JSON.stringify(Object.fromEntries(fields.slice(0, last + 1))),
    ),
  );
  const patterns = unique(starts).map((start) => JSON.parse(start) as Document);
  const found = patterns[(await Promise.all(patterns.map(fits))).indexOf(true)];
  if (found) return found;
  throw new TreegateError(
    'UNAVAILABLE',
    `"${collection}" is sharded, and before MongoDB 8.0.10 Treegate learns by what from the shard key's index. Create that index again.`,
  );
}
