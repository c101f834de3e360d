import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { EVENTS, GRANTS, PERMISSIONS, ROW_CHANGES } from '../core/collections.js';
import { TreegateError } from '../core/errors.js';
import { collectionsOf, NO_COLLECTION, typesIn } from '../core/model/model.js';
import type { OnProgress } from '../core/progress.js';
import type { Document } from '../core/values/bson.js';
import { isBuiltIn } from '../core/values/refs.js';
import { scanLedger } from '../engine/clearing/clearings.js';
import type { Engine } from '../engine/engine.js';
import { entitiesOf } from '../engine/writes/document-change.js';
import { asStage } from '../store/scan-with-progress.js';
import { toExtendedJson } from './data/extended-json.js';
import { Marks } from './import/marks.js';
import { ImportReport } from './import/report.js';
import { EXPORT_FORMAT } from './limits.js';
import { errorAt } from './read/location.js';
import { writeWhole } from './write-whole.js';

const ATTEMPTS = 3;
const CHUNK_LENGTH = 64 * 1024;

export interface ExportReport {
  counts: ImportReport['added'];
  /** Types that permission documents name and the model lacks: a sign of the wrong model. */
  unknownTypes: Set<string>;
}

class WrittenMeanwhile extends TreegateError {
  constructor() {
    super('CONFLICT', 'A gateway wrote during the export, so it was given up. Try when writes are paused.');
  }
}

/** JSON with one document on each line. It is left unfinished, and so unreadable, if it would mix two states. */
async function* exportText(
  { model, store }: Engine,
  report: ExportReport,
  onProgress?: OnProgress,
): AsyncGenerator<string> {
  async function* list(
    key: string,
    collection: string,
    counter: keyof ExportReport['counts'],
  ): AsyncGenerator<string> {
    let [text, separator] = [`${JSON.stringify(key)}: [`, '\n'];
    const documents: AsyncIterable<Document> =
      collection === GRANTS ? scanLedger(model, store) : store.scan(collection);
    for await (const document of asStage(store, onProgress, `Writing ${collection}`, collection, documents)) {
      text += separator + JSON.stringify(toExtendedJson(document));
      separator = ',\n';
      const isEntity = entitiesOf(model, collection, document).length > 0;
      report.counts[isEntity ? 'entities' : counter]++;
      for (const type of collection === PERMISSIONS ? [document.subjectType, document.resourceType] : [])
        if (typeof type === 'string' && !model.types.has(type) && !isBuiltIn(type))
          report.unknownTypes.add(type);
      if (text.length < CHUNK_LENGTH) continue;
      yield text;
      text = '';
    }
    yield `${text}\n]`;
  }

  async function* lists(
    section: string,
    named: { name: string; collection: string }[],
  ): AsyncGenerator<string> {
    yield `"${section}": {`;
    for (const [index, { name, collection }] of named.entries()) {
      yield index === 0 ? '\n' : ',\n';
      yield* list(name, collection, 'documents');
    }
    yield '\n},\n';
  }

  // Each collection is read once and whole. It goes under a type's name only if it is that type's alone.
  const owned = [...model.types.values()].filter(
    ({ collection, where }) =>
      collection !== NO_COLLECTION && where.paths.length === 0 && typesIn(model, collection).length === 1,
  );
  const others = collectionsOf(model)
    .filter((name) => !owned.some(({ collection }) => collection === name))
    .map((name) => ({ name, collection: name }));
  const before = await store.revision();
  yield `{\n"format": ${EXPORT_FORMAT},\n"model": ${JSON.stringify(model.definition)},\n`;
  yield* lists('entities', owned);
  yield* lists('documents', others);
  yield* list('permissionDocuments', PERMISSIONS, 'permissionDocuments');
  yield ',\n';
  yield* list('ledger', GRANTS, 'grants');
  yield ',\n';
  yield* list('events', EVENTS, 'events');
  // Only where there are some, so that a release which does not know the key can read any other export.
  if ((await store.find(ROW_CHANGES, {}, { limit: 1 })).length > 0) {
    yield ',\n';
    yield* list('rowChanges', ROW_CHANGES, 'events');
  }
  const marks = new Marks();
  await marks.refresh(store);
  const imported = marks.exportLines().map((line) => `\n${JSON.stringify(line)}`);
  if (imported.length > 0) yield `,\n"imported": [${imported.join()}\n]`;
  const after = await store.revision();
  if (after.epoch !== before.epoch || after.count !== before.count) throw new WrittenMeanwhile();
  yield '\n}\n';
}

export async function exportTo(
  engine: Engine,
  output: Writable,
  onProgress?: OnProgress,
): Promise<ExportReport> {
  const report = { counts: new ImportReport().added, unknownTypes: new Set<string>() };
  await pipeline(exportText(engine, report, onProgress), output, { end: output !== process.stdout });
  return report;
}

/** An earlier file at that path is replaced only by a whole new one. */
export async function exportFile(
  engine: Engine,
  path: string,
  onProgress?: OnProgress,
): Promise<ExportReport> {
  if (/\.(csv|tsv|jsonl|ndjson|ya?ml)$/i.test(path))
    throw errorAt(path, undefined, 'An export is JSON, so give it a name that ends in .json.');
  for (let attempt = 1; ; attempt++) {
    try {
      return await writeWhole(path, (output) => exportTo(engine, output, onProgress));
    } catch (error) {
      if (!(error instanceof WrittenMeanwhile) || attempt === ATTEMPTS) throw errorAt(path, undefined, error);
    }
  }
}
