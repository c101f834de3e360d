// Most edits of a model leave the hierarchies as they are, and concern few entries. Only what lies beneath those can change.
import { isDeepStrictEqual } from 'node:util';
import { PERMISSIONS } from '../../core/collections.js';
import { entriesOf, type Entry } from '../../core/decision/entry.js';
import { unique } from '../../core/group.js';
import { REVIEW_NARROWING_IDS } from '../../core/limits.js';
import type { RelationDefinition } from '../../core/model/definition.js';
import {
  type EntryRelation,
  fieldsReadBy,
  type Model,
  NO_COLLECTION,
  type Relation,
  yieldsEntries,
} from '../../core/model/model.js';
import { ALL_PERMISSIONS } from '../../core/model/permissions.js';
import { namesOn } from '../../core/relations/references.js';
import { rowsIn } from '../../core/relations/rows.js';
import { scanWithProgress } from '../../store/scan-with-progress.js';
import type { Store } from '../../store/store.js';
import { giveWay } from '../turns.js';
import type { Weigher } from './sweep/block-guide.js';
import type { SweepOptions } from './sweep/sweep.js';

type Models = readonly [before: Model, after: Model];
type Kind = Pick<Entry, 'effect' | 'permission'>;

export interface ChangedPlaces {
  /** Those that bear an entry which only one model has, or which the two weigh differently. */
  readonly names: string[];
  /** One of those entries is a forbid, which also reaches through deleted data. */
  readonly hasForbid: boolean;
}

const unnamed = ({ definition }: Relation): RelationDefinition => ({ ...definition, name: undefined });

/** All that chains and ceilings are made from. */
const structureOf = (model: Model): unknown => [
  Object.entries(model.definition.types).map(([name, type]) => [
    name,
    { ...type, fields: undefined, fieldRules: undefined, creatableBy: undefined },
    model.types.get(name)!.aliasFields,
  ]),
  model.relations.filter((each) => !yieldsEntries(each)).map(unnamed),
  [...model.roles].map(([role, held]) => [role, [...held].map(({ name }) => name)]),
];

/** Nothing if a change may be anywhere, or the places are too many. */
export async function changedPlaces(
  store: Store,
  models: Models,
  weigher: Weigher,
  { signal, onProgress }: SweepOptions,
): Promise<ChangedPlaces | undefined> {
  if (!isDeepStrictEqual(structureOf(models[0]), structureOf(models[1]))) return undefined;
  const types = [...models[0].types.values()];
  const matters = (kind: Kind): boolean => types.some(({ name }) => weigher.matters(name, kind));
  if (types.some(({ self }) => self.some((permission) => matters({ effect: 'allow', permission }))))
    return undefined;

  const isInBoth = (relation: EntryRelation): boolean =>
    models.every((other) =>
      other.entryRelations.some((each) => isDeepStrictEqual(unnamed(each), unnamed(relation))),
    );
  const relations = models.flatMap((model, index) =>
    model.entryRelations.filter((each) => !isInBoth(each) || (index === 0 && each.clauses.some(matters))),
  );
  if (relations.some(({ lookup }) => lookup)) return undefined;
  const permissions = unique([ALL_PERMISSIONS, ...models.flatMap((model) => model.permissions.names)]);
  const storedMatter = permissions.some((permission) =>
    (['allow', 'deny', 'forbid'] as const).some((effect) => matters({ effect, permission })),
  );

  const names = new Set<string>();
  let hasForbid = relations.some(({ clauses }) => clauses.some(({ effect }) => effect === 'forbid'));
  async function* namesByDocument(): AsyncIterable<string[]> {
    for (const relation of relations) {
      const { from } = relation;
      const documents =
        from === NO_COLLECTION
          ? [{}]
          : scanWithProgress(store, onProgress, `Finding changes in ${from}`, from, fieldsReadBy(relation));
      for await (const document of documents)
        yield rowsIn(relation, document).flatMap((row) => namesOn(relation.resource, row));
    }
    if (!storedMatter) return;
    for await (const document of scanWithProgress(
      store,
      onProgress,
      'Finding changes in permissions',
      PERMISSIONS,
    )) {
      const entries = entriesOf(models[0], document).filter(matters);
      hasForbid ||= entries.some(({ effect }) => effect === 'forbid');
      yield entries.map(({ resource }) => resource);
    }
  }
  for await (const found of namesByDocument()) {
    for (const name of found) names.add(name);
    if (names.size > REVIEW_NARROWING_IDS || signal?.aborted) return undefined;
    await giveWay();
  }
  return { names: [...names], hasForbid };
}
