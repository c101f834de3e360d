import { EVENTS, GRANTS, PERMISSIONS, ROW_CHANGES } from '../../core/collections.js';
import { badInput, conflict, quote, TreegateError } from '../../core/errors.js';
import { append, groupBy } from '../../core/group.js';
import type { Model } from '../../core/model/model.js';
import { counted } from '../../core/text.js';
import { validate } from '../../core/validate.js';
import { type Document, isPlainObject } from '../../core/values/bson.js';
import { pairKey } from '../../core/values/refs.js';
import type { Source } from '../../engine/reads/load/source.js';
import { liveEntriesIn, Orphans } from '../../engine/renames/orphans.js';
import { tenantlessIn, typesWithTenant } from '../../engine/tenants/backfill.js';
import { entitiesOf } from '../../engine/writes/document-change.js';
import type { Operation, Reader } from '../../store/store.js';
import { requireApplicationCollection } from '../data/document.js';
import { fromExtendedJson } from '../data/extended-json.js';
import { documentKey, holdsDocument, storedSize, typeWithDocuments } from '../data/file-document.js';
import type { FileRecord } from '../data/records.js';
import { eventRecordSchema, grantRecordSchema, marksSchema, rowChangeRecordSchema } from '../data/schema.js';
import { errorIn, within } from '../read/location.js';
import { Batcher, type Job, wasRemoved } from './job.js';
import { marking } from './marks.js';
import { ImportReport, type Reason } from './report.js';
import { deletedAmong, historyOf, pairOf, storedKeys } from './stored.js';

interface Exported {
  section: keyof ImportReport['added'];
  collection: string;
  document: Document;
  /** For an entity. */
  ref?: string;
  /** For a grant or a permission document. */
  pair?: [string, string];
}

/** What is marked as imported. A pair's records go in together, so they share a mark. */
const keyOf = ({ collection, document, pair }: Exported): string =>
  pair ? JSON.stringify(pair) : documentKey(collection, document._id);

function exportedOf(model: Model, { section, name, located }: FileRecord): Exported | undefined {
  if (section === 'grants')
    throw errorIn(located, 'An exported file takes no "grants". Import them from another.');
  if (['model', 'format', 'cases', '$schema', 'imported'].includes(section)) return undefined;
  return within(located, (value) => {
    const document = fromExtendedJson(value);
    if (!isPlainObject(document) || document._id === undefined)
      throw badInput(`Expected a document with an "_id", not ${quote(value)}.`);
    storedSize(document);
    if (section === 'entities' || section === 'documents') {
      const collection = section === 'entities' ? typeWithDocuments(model, name!).collection : name!;
      requireApplicationCollection(collection);
      const ref = entitiesOf(model, collection, document)[0]?.ref;
      return { section: ref ? 'entities' : 'documents', collection, document, ref };
    }
    if (section === 'events')
      return { section, collection: EVENTS, document: validate(eventRecordSchema, document) };
    if (section === 'rowChanges')
      return {
        section: 'events',
        collection: ROW_CHANGES,
        document: validate(rowChangeRecordSchema, document),
      };
    const pair = pairOf(model, document);
    if (section === 'permissionDocuments') return { section, collection: PERMISSIONS, document, pair };
    return { section: 'grants', collection: GRANTS, document: validate(grantRecordSchema, document), pair };
  });
}

/**
 * Puts back an exported file as it is, faults included, since it is a copy and not a request.
 * A pair's permission documents and ledger go in together, and only if the store has neither.
 */
export async function restore(job: Job): Promise<void> {
  const { engine, source, onProgress } = job;
  await job.marks.refresh(engine.store);
  const ids = new Set<string>();
  /** How many documents hold each id that is shared. */
  const holders = new Map<string, number>();
  let total = 0;
  const paired: Exported[] = [];
  const present = new Set<string>();
  const orphans = new Orphans(engine.model);
  const tenantTests = typesWithTenant(engine.model).map(
    (type) => [type.collection, tenantlessIn(type)] as const,
  );
  let tenantless = 0;
  for await (const row of source.records((fraction) => onProgress?.('Reading', fraction))) {
    if (row.section === 'imported')
      job.marks.noteLine(within(row.located, (value) => validate(marksSchema, value)));
    const record = exportedOf(engine.model, row);
    if (!record) continue;
    const id = documentKey(record.collection, record.document._id);
    if (ids.has(id)) {
      await requireShareable(job, row, record);
      holders.set(id, (holders.get(id) ?? 1) + 1);
    }
    ids.add(id);
    total++;
    present.add(record.section);
    if (
      !record.ref &&
      tenantTests.some(([name, test]) => name === record.collection && test(record.document))
    )
      tenantless++;
    if (record.pair) paired.push(record);
    if (record.section === 'permissionDocuments')
      for (const entry of liveEntriesIn(record.document, engine.now())) orphans.note(entry);
  }
  if (orphans.problem)
    throw badInput(
      `Restore this file under a model that has all of its names, and then carry them over. ${orphans.problem}`,
    );
  if (tenantless > 0)
    job.warn?.(
      badInput(
        `The file has ${counted(tenantless, 'document')} with no tenant. Each is no entity until you set it, or run: treegate backfill-tenants --model FILE`,
      ),
    );

  ids.clear();
  let done = 0;
  const batches = new Batcher<Exported[]>(job, async (groups) => {
    const records = groups.flat();
    await insertNew(job, records).catch((error: unknown) => {
      const shared = records.find((record) => holders.has(keyOf(record)));
      throw shared && error instanceof TreegateError && error.code === 'CONFLICT'
        ? onOneShard(shared)
        : error;
    });
    onProgress?.('Writing', (done += records.length) / total);
  });
  const pairs = groupBy(paired, ({ pair }) => pairKey(...pair!));
  for (const key of [...pairs.keys()].sort()) await batches.add(pairs.get(key)!);
  // The holders of one id go in together, or the first would make the others look restored.
  const waiting = new Map<string, Exported[]>();
  const add = async (record: Exported): Promise<void> => {
    const id = keyOf(record);
    append(waiting, id, record);
    const group = waiting.get(id)!;
    if (group.length < (holders.get(id) ?? 1)) return;
    waiting.delete(id);
    await batches.add(
      group,
      group.reduce((bytes, { document }) => bytes + storedSize(document), 0),
    );
  };
  // Rows before entities, so that a restore that is cut short has no entity without its restrictions.
  // Events last: an entity that was deleted and made again must be restored before its "deleted" event is.
  for (const section of ['documents', 'entities', 'events'].filter((each) => present.has(each))) {
    for await (const row of source.records()) {
      const isWanted =
        section === 'events' ? [section, 'rowChanges'].includes(row.section) : holdsDocument(row);
      const record = isWanted ? exportedOf(engine.model, row) : undefined;
      if (record?.section === section) await add(record);
    }
  }
  await batches.flush();
}

/** Only a collection with a shard key can hold an id twice. */
async function requireShareable(
  { engine }: Job,
  row: FileRecord,
  { collection, document }: Exported,
): Promise<void> {
  const problem = `The _id ${quote(document._id)} is repeated.`;
  if (!holdsDocument(row)) throw errorIn(row.located, problem);
  if ((await engine.store.shardKeyOf(collection)).length === 0)
    throw errorIn(
      row.located,
      `${problem} If the file came from a cluster, first shard "${collection}" as it was there.`,
    );
}

const onOneShard = ({ collection }: Exported): TreegateError =>
  conflict(
    `A document has the _id or the unique key of another. Documents of "${collection}" share ids in this file, and so must lie on different shards. Move its chunks to where they were, and import the file again.`,
  );

async function insertNew(job: Job, records: readonly Exported[]): Promise<void> {
  const { engine, report, marks, dryRun } = job;
  async function prepare(reader: Reader): Promise<{ operations: Operation[]; result: ImportReport }> {
    await marks.refresh(reader);
    const reasonToLeave = await obstacles({ model: engine.model, reader }, records);
    const result = new ImportReport();
    const operations: Operation[] = [];
    const unmarked = new Set<string>();
    for (const record of records) {
      const { section, collection, document, ref, pair } = record;
      const key = keyOf(record);
      const reason = reasonToLeave(record) ?? (wasRemoved(job, key) ? 'documentRemoved' : undefined);
      if (section !== 'events' && !marks.has(key)) unmarked.add(key);
      if (reason) result.leave(reason, ref ?? pair?.join(' on ') ?? quote(document._id));
      else {
        result.added[section]++;
        operations.push({ kind: 'insert', collection, document });
      }
    }
    return { operations: [...operations, ...marking('restored', [...unmarked])], result };
  }
  if (dryRun) return report.absorb((await prepare(engine.store)).result);
  const written = await engine.store.write(prepare);
  engine.writeCount++;
  report.absorb(written);
}

async function obstacles(
  store: Source,
  records: readonly Exported[],
): Promise<(record: Exported) => Reason | undefined> {
  const refs = records.flatMap(({ ref }) => ref ?? []);
  const pairs = records.flatMap(({ pair }) => (pair ? [pair] : []));
  const taken = await storedKeys(store, records);
  const deleted = await deletedAmong(store, refs);
  const history = await historyOf(store, pairs);
  return ({ section, collection, document, ref, pair }) => {
    const exists = taken.has(documentKey(collection, document._id));
    if (pair) {
      const key = pairKey(...pair);
      return exists || history.documents.has(key) || history.records.has(key) ? 'historyExists' : undefined;
    }
    if (exists && section === 'documents') return 'documentExists';
    if (exists) return section === 'events' ? 'eventExists' : 'entityExists';
    return ref && deleted.has(ref) ? 'entityDeleted' : undefined;
  };
}
