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
import { examinePassedLinks } from './passed-over.js';
import { examinePaths } from './paths.js';
import { examineRelations } from './relations/relations.js';
import { examineTenants } from './tenants.js';

export interface Diagnosis {
  entities: number;
  entries: number;
  /** A gateway wrote during the scan, which is no snapshot, so a finding may be a passing state. */
  changedMeanwhile: boolean;
  findings: Finding[];
  /** What a right model can bring up too. */
  advice: Finding[];
}

/** Reads the whole database and writes nothing. It holds every entity's parents, and every stored entry, in memory. */
export async function diagnose(engine: Engine): Promise<Diagnosis> {
  const { model, store, limits } = engine;
  const distinct = new Map<string, Finding>();
  const report: Report = (kind, about, message) =>
    distinct.set(JSON.stringify([kind, about, message]), { kind, about, message });
  const now = Date.now();
  const revision = await store.revision();

  examineModel(model, report);
  examineConditions(model, report);
  const known = await examineEntities(model, store, report);
  const entries = await examineDocuments(model, store, known, now, report);
  await examineLedger(model, store, entries, now, report);
  const hasDenies = entries.some(({ effect }) => effect === 'deny');
  const { nodes, rowEntries, rowValues, missingCollections } = await examineRelations(
    engine,
    known,
    hasDenies,
    report,
  );
  await examinePaths(model, store, report);
  await examineComparisons(model, store, nodes, rowValues, report);
  await examineFieldRules(model, store, report);
  examineHierarchies(nodes, limits.maxDepth, report);
  examineTenants(nodes, limits.maxDepth, report);
  examinePassedLinks(nodes, limits.maxDepth, report);
  if (hasDenies) examineImplications(model, nodes, [...entries, ...rowEntries], now, report);
  await examineIndexes(model, store, missingCollections, report);
  const all = [...distinct.values()];
  return {
    entities: nodes.size,
    entries: entries.length,
    changedMeanwhile: (await store.revision()).count !== revision.count,
    findings: all.filter((finding) => !isAdvice(finding)),
    advice: fold(all.filter(isAdvice)),
  };
}
