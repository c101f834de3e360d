import type { Db } from 'mongodb';
import { Database } from '../../store/mongo/database.js';
import { readShardKeys } from '../../store/mongo/shards/read-keys.js';
import { shardedBy } from '../../store/shard-key.js';
import type { GuessedType } from './types.js';

/** Drivers make these so that they never repeat. Names and counters often start again in each tenant. */
export const hasGeneratedIds = ({ idKind }: GuessedType): boolean =>
  idKind === 'objectId' || idKind === 'uuid';

/** Notes each type's shard key, and gives a warning for each type with which the draft will not start. */
export async function noteShardKeys(
  db: Db,
  types: readonly GuessedType[],
  timeoutMs: number,
): Promise<string[]> {
  const database = new Database(db);
  if ((await database.command<{ msg?: string }>({ hello: 1 })).msg !== 'isdbgrid') return [];
  const keys = await readShardKeys(
    database,
    types.map(({ sample }) => sample.name),
    timeoutMs,
  );
  return types.flatMap((type, index) => {
    type.shardKey = keys[index]!;
    return type.shardKey.length === 0 || hasGeneratedIds(type)
      ? []
      : `${shardedBy(type.sample.name, type.shardKey)}, so the model will not start until the type "${type.name}" says "uniqueIds: true". Switch that on if your application never repeats an _id there.`;
  });
}
