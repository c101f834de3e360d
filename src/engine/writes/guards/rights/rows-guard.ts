import type { EntityNode } from '../../../../core/decision/node.js';
import { conflict } from '../../../../core/errors.js';
import { isInTenant, linksTo } from '../../../../core/filter/link-filters.js';
import { or } from '../../../../core/filter/logic.js';
import { HIERARCHIES } from '../../../../core/model/definition.js';
import {
  isOwnDocument,
  type Model,
  type Relation,
  type Side,
  yieldsEntries,
} from '../../../../core/model/model.js';
import { canName, namesOn } from '../../../../core/relations/references.js';
import { aliasOfValue, parseAlias } from '../../../../core/values/aliases.js';
import { type Filter, isList, isPlainObject } from '../../../../core/values/bson.js';
import { refOfStoredId, storedId } from '../../../../core/values/refs.js';
import { childrenCondition } from '../../../reads/load/descendants.js';
import { findNodes } from '../../../reads/load/nodes.js';
import { findRows } from '../../../reads/load/rows.js';
import { findUpTo } from '../../../reads/load/source.js';
import type { Draft } from '../../draft.js';
import { refuse } from '../../refusal.js';

// Links and rows outlive the entities that they name, and would count for a new entity of the same id.
// These checks keep a creation or a deletion from bringing that about.

/** Whether a `where` compares `_id` with this entity's. */
function mentions(filter: Filter, isId: (value: unknown) => boolean, atId = false): boolean {
  const inValue = (value: unknown, underId: boolean): boolean => {
    if (isList(value)) return value.some((inner) => inValue(inner, underId));
    return isPlainObject(value) ? mentions(value, isId, underId) : underId && isId(value);
  };
  return Object.entries(filter).some(([key, value]) => inValue(value, atId || key === '_id'));
}

/** The names that any entity of this id answers to, and the sides of relations that can hold one. */
export function namesOfId(
  model: Model,
  { ref, type, names }: EntityNode,
): { own: string[]; mayName: (side: Side) => boolean } {
  // A row can also name those who will link to it, as "each user whose teamIds is this id".
  const linking = [...model.types.values()].flatMap((child) =>
    child.links
      .filter(({ target, field }) => target === type && child.aliasFields.includes(field))
      .flatMap(({ field }) => aliasOfValue(child, field, storedId(type, ref)) ?? []),
  );
  const own = [...names.filter((name) => name === ref || parseAlias(type, name)?.by === '_id'), ...linking];
  const mayName = (side: Side): boolean => side.type === type || linking.some((name) => canName(side, name));
  return { own, mayName };
}

/** A user who created an id that is already named would take over whatever was meant for it. `nodes` are of one type. */
export async function requireUnnamed({ before, model }: Draft, nodes: readonly EntityNode[]): Promise<void> {
  const { type } = nodes[0]!;
  const ids = nodes.map((node) => ({ ref: node.ref, ...namesOfId(model, node) }));
  const refsByName = new Map(ids.flatMap(({ ref, own }) => own.map((name) => [name, ref] as const)));
  const namedBy = async (relation: Relation, side: Side): Promise<string | undefined> => {
    if (side.constant !== undefined) return refsByName.get(side.constant);
    if (isOwnDocument(relation, side)) {
      const wheres = [
        relation.where,
        ...(yieldsEntries(relation) ? relation.clauses.map(({ where }) => where) : []),
      ];
      return ids.find(({ ref }) =>
        wheres.some(({ written }) => mentions(written, (value) => refOfStoredId(type, value) === ref)),
      )?.ref;
    }
    const { rows, complete } = await findRows(before, relation, {
      naming: [[side, [...refsByName.keys()]]],
      limit: before.limits.expansionIds,
    });
    const name = rows.flatMap((row) => namesOn(side, row)).find((each) => refsByName.has(each));
    return name === undefined ? (complete ? undefined : nodes[0]!.ref) : refsByName.get(name);
  };
  const found = await Promise.all(
    model.relations.flatMap((relation) =>
      relation.sides
        .filter((side) => ids.some(({ mayName }) => mayName(side)))
        .map((side) => namedBy(relation, side)),
    ),
  );
  const ref = found.find((each) => each !== undefined);
  if (ref) throw conflict(`${ref} is already named by a row or by the model. Choose another id.`);
}

/** An application may leave a deleted entity's children behind. Whoever made its id again could give them to anyone. */
export async function requireUnlinked({ before, model, written, data }: Draft): Promise<void> {
  const refs = written.filter(({ kind }) => kind === 'insert').map(({ ref }) => ref);
  if (refs.length === 0) return;
  const found = await Promise.all(
    [...model.types.values()].map((type) =>
      findUpTo(
        before,
        type.collection,
        or(isInTenant(type, refs), ...(data ? type.links : []).map((link) => linksTo(link, refs))),
        [],
        1,
      ),
    ),
  );
  if (found.flat().length > 0) throw conflict('Other documents still link to that id. Choose another.');
}

/** A link that is not in force counts too: it would dangle, and later bind to a new entity of this id. */
export async function requireNoChildren({ before, model }: Draft, { ref, names }: EntityNode): Promise<void> {
  for (const type of model.types.values()) {
    const conditions = await Promise.all(
      HIERARCHIES.map((hierarchy) =>
        childrenCondition(before, type, hierarchy, names, before.limits.expansionIds),
      ),
    );
    const known = conditions.filter((condition) => condition !== undefined);
    const linked = or(...type.links.map((link) => linksTo(link, [ref])), ...known);
    if (
      known.length < conditions.length ||
      (await findNodes(before, type, linked, 2)).some((child) => child.ref !== ref)
    )
      throw refuse(
        'CONFLICT',
        `${ref} cannot be deleted, because it still has children. Move or delete them first.`,
        { kind: 'hasChildren', entity: ref },
      );
  }
}
