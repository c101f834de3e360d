import type { OnProgress } from '../../core/progress.js';
import type { Engine } from '../../engine/engine.js';
import { examineComparisons } from './conditions/comparisons.js';
import { examineConditions } from './conditions/hazards.js';
import { examineEntities } from './entities.js';
import { examineDocuments, examineLedger } from './entries.js';
import { examineFieldRules } from './field-rules.js';
import { type Finding, fold, isAdvice, type Report } from './finding.js';
import { examineModel } from './hazards.js';
import { examineHierarchies } from './hierarchy.js';
import { examineImplications } from './implications.js';
import { examineIndexes } from './indexes.js';
import { EntryIndex } from './known/entry-index.js';
import { examinePassedLinks } from './passed-over.js';
import { examinePaths } from './paths.js';
import { examineRelations } from './relations/relations.js';
import { Scratch, ScratchList, ScratchSet } from './scratch/scratch.js';
import { examineSharedIds } from './shared-ids.js';
import { examineTenants } from './tenants.js';

export interface Diagnosis<Findings = Finding[]> {
  entities: number;
  entries: number;
  /** A gateway wrote during the scan, which is no snapshot, so a finding may be a passing state. */
  changedMeanwhile: boolean;
  findings: Findings;
  /** What a right model can bring up too. */
  advice: Finding[];
}

export interface DiagnoseOptions<Findings> {
  onProgress?: OnProgress;
  /** There can be a finding for each document. This goes through them once, in place of their being gathered. */
  takeFindings?: (findings: Iterable<Finding>) => Findings | Promise<Findings>;
}

/** Reads the whole database and writes nothing to it. What it must remember goes to a temporary file. */
export async function diagnose<Findings = Finding[]>(
  engine: Engine,
  { onProgress, takeFindings = (findings) => [...findings] as Findings }: DiagnoseOptions<Findings> = {},
): Promise<Diagnosis<Findings>> {
  const scratch = new Scratch();
  try {
    const diagnosis = await examine(engine, scratch, onProgress);
    return { ...diagnosis, findings: await takeFindings(diagnosis.findings) };
  } finally {
    scratch.file.close();
  }
}

async function examine(
  { model, store, limits }: Engine,
  scratch: Scratch,
  onProgress: OnProgress | undefined,
): Promise<Diagnosis<Iterable<Finding>>> {
  const said = new ScratchSet(scratch);
  const findings = new ScratchList<Finding>(scratch);
  // Advice counts its cases, so there is only so much of it for a model.
  const advice: Finding[] = [];
  const report: Report = (kind, about, message) => {
    const finding = { kind, about, message };
    if (said.add(`${kind} ${about.length} ${about}${message}`))
      (isAdvice(finding) ? advice : findings).push(finding);
  };
  const examination = { model, store, limits, now: Date.now(), scratch, report, onProgress };
  const revision = await store.revision();

  examineModel(model, report);
  examineConditions(model, report);
  const known = await examineEntities(examination);
  const { nodes } = known;
  const entries = await examineDocuments(examination, known);
  await examineLedger(examination, entries);
  const index = entries.hasDenies ? new EntryIndex(model, scratch) : undefined;
  if (index) for (const entry of entries) index.add(entry);
  const { rowValues, missingCollections } = await examineRelations(examination, known, index);
  await examineSharedIds(model, store, report);
  await examinePaths(model, store, report);
  await examineComparisons(model, store, known.values, rowValues, report);
  await examineFieldRules(model, store, report);
  examineHierarchies(examination, nodes);
  examineTenants(examination, nodes);
  examinePassedLinks(examination, nodes);
  if (index) examineImplications(examination, nodes, index);
  await examineIndexes(model, store, missingCollections, report);
  return {
    entities: nodes.size,
    entries: entries.length,
    changedMeanwhile: (await store.revision()).count !== revision.count,
    findings,
    advice: fold(advice),
  };
}
