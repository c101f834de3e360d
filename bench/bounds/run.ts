import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Database, Databases } from '../databases.js';
import type { Row } from '../report.js';
import { bulkWrites } from './bulk.js';
import { load, modelOf } from './data.js';
import { largeDeletion } from './deletion.js';
import { countsAtOnce, filtersAfterNewFolder, largeFilter } from './lists.js';
import { adminWrites } from './writes.js';

const rowsOf = async (database: Database, withTenant: boolean): Promise<Row[]> => [
  await filtersAfterNewFolder(database),
  await largeFilter(database, withTenant),
  await countsAtOnce(database),
  ...(await adminWrites(database)),
];

export async function bounds(databases: Databases): Promise<Record<string, Row[]>> {
  const plain = await databases.loaded('bounds', modelOf(false), load);
  const tenanted = {
    ...plain,
    model: modelOf(true),
    modelFile: join(databases.scratch, 'tenant.model.json'),
  };
  writeFileSync(tenanted.modelFile, JSON.stringify(tenanted.model));
  const [without, withTenant] = [await rowsOf(plain, false), await rowsOf(tenanted, true)];
  return {
    'Without `tenant`': [...without, ...(await bulkWrites(plain)), ...(await largeDeletion(plain))],
    'With `tenant`': withTenant,
  };
}
