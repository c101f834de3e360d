import { Draft } from '../../engine/writes/draft.js';
import { type FileDocument, fileDocumentOf, holdsDocument } from '../data/file-document.js';
import { Expiries } from '../time/expiries.js';
import { graclGrants } from '../data/gracl.js';
import { type WantedGrant, wantedGrant } from '../data/grant.js';
import { errorIn, within } from '../read/location.js';
import { DocumentPlan, WRITE_PHASES } from './check/document-plan.js';
import { Faults } from './faults.js';
import { planGrants } from './check/grant-plan.js';
import { AUTHOR, Batcher, type Job } from './job.js';
import { requireMonotonic } from './check/monotonic.js';
import { BatchWriter, stageGrants } from './write-batch.js';

const EXPORT_ONLY = ['ledger', 'events', 'rowChanges', 'permissionDocuments', 'imported'];

/** Checks the whole of a data file against the model and the store, and then adds what is new. */
export async function load(job: Job): Promise<void> {
  const { engine, source, onProgress } = job;
  const plannedAt = await engine.store.revision();
  await job.marks.refresh(engine.store);
  const { documents, grants } = await plan(job);
  job.report.planned = grants;
  if (job.dryRun) {
    Object.assign(job.report.added, documents.counts);
    job.report.countGrants(grants);
    return;
  }

  const writer = new BatchWriter(job, documents, plannedAt);
  const total = WRITE_PHASES.reduce((sum, phase) => sum + documents.phases[phase].size, grants.length);
  let done = 0;
  const batches = new Batcher<FileDocument | WantedGrant>(job, async (items) => {
    await writer.write(items);
    onProgress?.('Writing', (done += items.length) / total);
  });
  // Allows last, so that an import that is cut short has given no access that its file denies.
  for (const grant of grants) if (grant.effect !== 'allow') await batches.add(grant);
  for (const waiting of WRITE_PHASES.map((phase) => documents.phases[phase])) {
    for await (const row of waiting.size > 0 ? source.records() : []) {
      const item = holdsDocument(row) ? fileDocumentOf(engine.model, row) : undefined;
      if (item && waiting.delete(item.key)) await batches.add(item, item.bytes);
      if (waiting.size === 0) break;
    }
  }
  for (const grant of grants) if (grant.effect === 'allow') await batches.add(grant);
  await batches.flush();
}

/** Gives the file's documents to their plan, and returns its grants. */
async function read(job: Job, documents: DocumentPlan, faults: Faults): Promise<WantedGrant[]> {
  const { engine, source } = job;
  const { model } = engine;
  const expiries = new Expiries(source.file, job);
  const wanted: WantedGrant[] = [];
  let hasAllDocuments = true;
  for await (const row of source.records((fraction) => job.onProgress?.('Reading', fraction))) {
    const { section, located } = row;
    if (holdsDocument(row)) {
      const item = faults.attempt(() => fileDocumentOf(model, row));
      if (item) await documents.add(item);
      else hasAllDocuments = false;
    } else if (EXPORT_ONLY.includes(section))
      throw errorIn(located, `"${section}" belongs in an exported file, and this one has no "format".`);
    else if (section === 'grants') {
      const readGrants = (value: unknown): void => {
        for (const grant of source.isGracl ? graclGrants(model, value) : [value])
          wanted.push(wantedGrant(model, grant, located.line, expiries));
      };
      faults.attempt(() => within(located, readGrants));
    }
  }
  expiries.settle();
  // Otherwise all that names an unread document would be reported too.
  if (!hasAllDocuments) faults.refuse();
  return wanted;
}

async function plan(job: Job): Promise<{ documents: DocumentPlan; grants: WantedGrant[] }> {
  const { engine, source } = job;
  const { model } = engine;
  const store = { model, reader: engine.store };
  const faults = new Faults();
  const documents = new DocumentPlan(job, store, faults);
  let grants: WantedGrant[] = [];
  try {
    const wanted = await read(job, documents, faults);
    await documents.finish();
    grants = await planGrants(job, store, documents, wanted, faults);
  } catch (error) {
    faults.add(error);
  }
  faults.refuse();

  if (model.rules.monotonic) {
    // The whole import as one draft, which is never committed.
    const draft = new Draft(await engine.facts(engine.request('STRICT')), {
      by: AUTHOR,
      at: new Date(engine.now()),
      reason: null,
    });
    for (const outline of documents.outlines.values()) draft.insertDocument(...outline);
    await stageGrants(draft, source.file, grants);
    await requireMonotonic(draft, source.file, grants, documents.shape.adopted);
  }
  return { documents, grants };
}
