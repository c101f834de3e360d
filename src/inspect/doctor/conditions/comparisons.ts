// A test on a path that nothing holds, or on kinds that do not compare, is unknown. It fails closed, but in silence.
import { COMPARISONS } from '../../../core/conditions/comparisons.js';
import { type Bindings, truthOfAtom, valueOf } from '../../../core/conditions/evaluate.js';
import {
  type Atom,
  atomsIn,
  DOCUMENT_ROOTS,
  type DocumentRoot,
  type Path,
  pathsOf,
} from '../../../core/conditions/expression.js';
import { NO_VALUES } from '../../../core/conditions/values.js';
import { groupBy, unique } from '../../../core/group.js';
import type { ContextType } from '../../../core/model/definition.js';
import { type EntityType, type EntryRelation, type Model, NO_COLLECTION } from '../../../core/model/model.js';
import { isList } from '../../../core/values/bson.js';
import type { Store } from '../../../store/store.js';
import type { Report } from '../finding.js';
import { meantBy, sampledPaths } from '../paths.js';
import type { HeldValues, OfOneKind } from './held-values.js';
import { type StoredField, storedFields, typesReadAs } from './read-fields.js';

/** Text may be meant as a time, a zone, a duration or an address. */
const TEXTS = ['2030-01-01T00:00:00Z', 'UTC', '1h', '192.0.2.1'];

const CONTEXT_SAMPLES: Record<ContextType, unknown[]> = {
  string: TEXTS,
  number: [1],
  boolean: [true],
  timestamp: [new Date(0)],
  ip: ['192.0.2.1'],
  strings: [['192.0.2.1']],
};

const MOST_TRIED = 10_000;
const EFFECT = 'Where a condition is unknown, an allow does not count, and a deny or a forbid does.';

const spelt = ({ root, path }: Path): string => `${root}.${path}`;

function isKnown(atom: Atom, bindings: Bindings): boolean {
  if (truthOfAtom(atom, bindings) === undefined) return false;
  if (atom.kind !== 'in') return true;
  // 1 in ["1"] is false, and just as surely a mistake.
  const [value, list] = atom.operands.map((term) => valueOf(term, bindings));
  return (
    !isList(list) || list.length === 0 || list.some((each) => COMPARISONS['=='](value, each) !== undefined)
  );
}

/** Whether some choice of one sample for each path makes the test true or false. */
function canBeKnown(atom: Atom, samples: readonly (readonly [Path, unknown[]])[]): boolean {
  if (samples.reduce((product, [, values]) => product * values.length, 1) > MOST_TRIED) return true;
  const tryFrom = (index: number, bindings: Bindings): boolean => {
    if (index === samples.length) return isKnown(atom, bindings);
    const [{ root, path }, values] = samples[index]!;
    return values.some((value) =>
      tryFrom(index + 1, { ...bindings, [root]: new Map(bindings[root]).set(path, value) }),
    );
  };
  return tryFrom(0, { resource: NO_VALUES, subject: NO_VALUES, row: NO_VALUES, context: NO_VALUES, now: 0 });
}

function examineAtom(
  model: Model,
  { name }: EntryRelation,
  atom: Atom,
  kindsAt: (root: DocumentRoot, path: string) => OfOneKind[],
  report: Report,
): void {
  const paths = [...new Map(pathsOf(atom).map((path) => [spelt(path), path])).values()];
  const stored = new Map(
    paths.flatMap((path) =>
      path.root === 'context' ? [] : [[path, kindsAt(path.root, path.path)] as const],
    ),
  );
  if (stored.size === 0 || [...stored.values()].some((kinds) => kinds.length === 0)) return;
  const samplesAt = (path: Path): unknown[] =>
    stored.get(path)?.flatMap(({ samples }) => samples) ??
    CONTEXT_SAMPLES[model.context.get(path.path)!.type];
  const worksWith = (fixed?: Path, samples: unknown[] = []): boolean =>
    canBeKnown(
      atom,
      paths.map((path) => [path, path === fixed ? samples : samplesAt(path)]),
    );

  if (!worksWith()) {
    const held = [...stored].map(
      ([path, kinds]) => `${spelt(path)} holds ${unique(kinds.map(({ kind }) => kind)).join(' or ')}`,
    );
    return report(
      'never-compares',
      name,
      `${held.join(', and ')}, so one of its tests can never hold. ${EFFECT}`,
    );
  }
  for (const [path, kinds] of stored)
    for (const { kind, tally } of kinds.filter((each) => !worksWith(path, each.samples)))
      report(
        'odd-value',
        name,
        `${spelt(path)} holds ${kind}, which its test cannot compare, in ${tally.describe('document')}. ${EFFECT}`,
      );
}

/** Holds each condition against `ofTypes`, the values of the entities, and against `ofRows`, those of each relation's rows. */
export async function examineComparisons(
  model: Model,
  store: Store,
  ofTypes: ReadonlyMap<EntityType, HeldValues>,
  ofRows: ReadonlyMap<EntryRelation, HeldValues>,
  report: Report,
): Promise<void> {
  // One relation of the model may be compiled into several, which share its condition.
  for (const [when, compiled] of groupBy(model.entryRelations, (relation) => relation.when)) {
    if (!when) continue;
    const [relation] = compiled as [EntryRelation];
    const heldAs = (root: DocumentRoot): HeldValues[] =>
      root === 'row'
        ? compiled.flatMap((each) => ofRows.get(each) ?? [])
        : unique(compiled.flatMap((each) => typesReadAs(model, each, root))).flatMap(
            (type) => ofTypes.get(type) ?? [],
          );
    const kindsAt = (root: DocumentRoot, path: string): OfOneKind[] =>
      heldAs(root).flatMap((held) => held.at(path));
    for (const atom of atomsIn(when.test)) examineAtom(model, relation, atom, kindsAt, report);
    for (const root of DOCUMENT_ROOTS) {
      for (const path of heldAs(root).length > 0 ? when.reads[root] : []) {
        if (kindsAt(root, path).length > 0) continue;
        const hint = await hintFor(store, storedFields(model, relation, root, path), path);
        report(
          'unknown-path',
          relation.name,
          `Its condition reads ${root}.${path}, which no document holds.${hint}`,
        );
      }
    }
  }
}

async function hintFor(store: Store, fields: readonly StoredField[], written: string): Promise<string> {
  for (const { collection, path } of fields.filter(
    (field) => field.collection !== NO_COLLECTION && written.endsWith(field.path),
  )) {
    const meant = meantBy(path, undefined, await sampledPaths(store, collection));
    if (meant) return ` Did you mean "${meant}"?`;
  }
  return '';
}
