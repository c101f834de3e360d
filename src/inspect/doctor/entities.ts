import pluralize from 'pluralize';
import { linkValues, nodeOf } from '../../core/decision/node.js';
import { quote } from '../../core/errors.js';
import { getOrAdd, unique } from '../../core/group.js';
import { type EntityType, type Model, NO_COLLECTION } from '../../core/model/model.js';
import { whereOf } from '../../core/model/where.js';
import { beginStage } from '../../core/progress.js';
import { unknownName } from '../../core/suggest.js';
import { aliasesOf } from '../../core/values/aliases.js';
import { bsonType, type Document, isList } from '../../core/values/bson.js';
import { textOfSpelling } from '../../core/values/ids.js';
import { valueAt } from '../../core/values/paths.js';
import { isBuiltIn, refOfStoredId } from '../../core/values/refs.js';
import { scanWithProgress } from '../../store/scan-with-progress.js';
import type { Store } from '../../store/store.js';
import { HeldValues } from './conditions/held-values.js';
import { type Report, Tally } from './finding.js';
import type { Examination } from './known/examination.js';
import { Nodes } from './known/nodes.js';
import { ScratchList, ScratchLists, ScratchSet } from './scratch/scratch.js';

export interface KnownEntities {
  nodes: Nodes;
  /** The entities that answer to each alias. */
  aliases: ScratchLists<string>;
  /** The names of documents that a type's `where` leaves out. It is no fault to point at one. */
  excluded: ScratchSet;
  /** What each type's documents hold for conditions. */
  values: ReadonlyMap<EntityType, HeldValues>;
}

/** Reads every entity's links and role, and reports what is wrong with them. */
export async function examineEntities(examination: Examination): Promise<KnownEntities> {
  const { model, store, scratch, report, onProgress } = examination;
  const nodes = new Nodes(model, scratch, onProgress);
  const aliases = new ScratchLists<string>(scratch);
  const excluded = new ScratchSet(scratch);
  const values = new Map<EntityType, HeldValues>();
  const links = new ScratchList<[child: string, field: string, parent: string]>(scratch);
  for (const type of model.types.values()) {
    if (type.collection === NO_COLLECTION) {
      await examineUnstored(store, type, report);
      continue;
    }
    const [butForTenant, tenantless] = [whereOf(type.where.written), new Tally()];
    const { collection, decisionFields } = type;
    const documents = scanWithProgress(
      store,
      onProgress,
      `Reading ${collection}`,
      collection,
      decisionFields,
    );
    let previous: string | undefined;
    for await (const document of documents) {
      if (!type.where.matches(document)) {
        const ref = refOfStoredId(type, document._id);
        for (const name of ref ? [ref, ...aliasesOf(type, document)] : []) excluded.add(name);
        if (ref && type.tenant && butForTenant.matches(document)) tenantless.add(() => ref);
        continue;
      }
      const node = nodeOf(type, document);
      if (!node) {
        const problem = `The _id ${quote(document._id)} has the type ${bsonType(document._id)}, not ${type.idKind}`;
        report('wrong-type', type.collection, `${problem}, so no reference names that document.`);
        continue;
      }
      // Two shards can hold one id.
      if (node.ref !== previous) nodes.add(node);
      previous = node.ref;
      getOrAdd(values, type, () => new HeldValues()).add(node.values, () => node.ref);
      for (const alias of node.names.slice(1)) aliases.append(alias, node.ref);
      examineRole(model, type, node.ref, document, report);
      if (node.tenant && !nodes.has(node.tenant)) links.push([node.ref, type.tenant!.field, node.tenant]);
      for (const link of type.links) {
        for (const value of linkValues(document, link)) {
          const parent = refOfStoredId(link.target, value);
          if (parent && !nodes.has(parent)) links.push([node.ref, link.field, parent]);
          if (parent) continue;
          const { name, idKind } = link.target;
          const isSpelt = typeof value === 'string' && textOfSpelling(idKind, value) !== undefined;
          const problem = `"${link.field}" holds the ${bsonType(value)} ${quote(value)}, which is no ${name} id (${idKind}).`;
          const cure = isSpelt ? ' A relation with text: true can read it.' : '';
          report('wrong-type', node.ref, problem + cure);
        }
      }
    }
    if (tenantless.count === 0) continue;
    const { field, target } = type.tenant!;
    const problem = `"${field}" does not hold one ${target.name} id (${target.idKind}) in ${tenantless.describe('document')}.`;
    report('no-tenant', type.name, `${problem} Such a document is no entity, so nobody has access to it.`);
  }
  const step = beginStage(onProgress, 'Following links', links.length);
  for (const [child, field, parent] of links) {
    step();
    if (!nodes.has(parent) && !excluded.has(parent))
      report('dangling-link', child, `"${field}" links to ${parent}, which does not exist.`);
  }
  for (const { name, creatableBy } of model.types.values()) {
    if (creatableBy && !isBuiltIn(creatableBy) && !nodes.has(creatableBy))
      report('missing-entity', `${name}.creatableBy`, `It names ${creatableBy}, which does not exist.`);
  }
  return { nodes, aliases, excluded, values };
}

/** With `collection` left out by mistake, a deleted user or document would still be an entity. */
async function examineUnstored(store: Store, { name }: EntityType, report: Report): Promise<void> {
  for (const collection of unique([pluralize.plural(name), name])) {
    if ((await store.find(collection, {}, { limit: 1, fields: [] })).length === 0) continue;
    const problem = `It has no "collection", so every id names one, and nothing in "${collection}" is read for it.`;
    report(
      'forgotten-collection',
      name,
      `${problem} Add collection: ${collection}, if that is where they are.`,
    );
  }
}

function examineRole(
  model: Model,
  { roleField }: EntityType,
  ref: string,
  document: Document,
  report: Report,
): void {
  const role = roleField === undefined ? null : (valueAt(document, roleField) ?? null);
  if (role === null || (typeof role === 'string' && model.roles.has(role))) return;
  const problem =
    typeof role === 'string'
      ? unknownName('role', role, model.roles.keys())
      : `The role is ${isList(role) ? 'a list' : quote(role)}, not a name.`;
  report('unknown-role', ref, `${problem} This subject can do nothing.`);
}
