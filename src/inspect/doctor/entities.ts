import { type EntityNode, linkValues, nodeOf } from '../../core/decision/node.js';
import { quote } from '../../core/errors.js';
import { append } from '../../core/group.js';
import type { EntityType, Model } from '../../core/model/model.js';
import { unknownName } from '../../core/suggest.js';
import { aliasesOf } from '../../core/values/aliases.js';
import { bsonType, type Document, isList } from '../../core/values/bson.js';
import { textOfSpelling } from '../../core/values/ids.js';
import { valueAt } from '../../core/values/paths.js';
import { isBuiltIn, refOfStoredId } from '../../core/values/refs.js';
import type { Store } from '../../store/store.js';
import type { Report } from './finding.js';

export type Nodes = ReadonlyMap<string, EntityNode>;

export interface KnownEntities {
  /** With the parents that links give. */
  nodes: Nodes;
  /** The entities that answer to each alias. */
  aliases: ReadonlyMap<string, readonly string[]>;
  /** The names of documents that a type's `where` leaves out. It is no fault to point at one. */
  excluded: ReadonlySet<string>;
}

/** Reads every entity's links and role, and reports what is wrong with them. */
export async function examineEntities(model: Model, store: Store, report: Report): Promise<KnownEntities> {
  const nodes = new Map<string, EntityNode>();
  const aliases = new Map<string, string[]>();
  const excluded = new Set<string>();
  const links: [child: string, field: string, parent: string][] = [];
  for (const type of model.types.values()) {
    for await (const document of store.scan(type.collection, type.decisionFields)) {
      if (!type.where.matches(document)) {
        const ref = refOfStoredId(type, document._id);
        for (const name of ref ? [ref, ...aliasesOf(type, document)] : []) excluded.add(name);
        continue;
      }
      const node = nodeOf(type, document);
      if (!node) {
        const problem = `The _id ${quote(document._id)} has the type ${bsonType(document._id)}, not ${type.idKind}`;
        report('wrong-type', type.collection, `${problem}, so no reference names that document.`);
        continue;
      }
      nodes.set(node.ref, node);
      for (const alias of node.names.slice(1)) append(aliases, alias, node.ref);
      examineRole(model, type, node.ref, document, report);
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
  }
  for (const [child, field, parent] of links) {
    if (!nodes.has(parent) && !excluded.has(parent))
      report('dangling-link', child, `"${field}" links to ${parent}, which does not exist.`);
  }
  for (const { name, creatableBy } of model.types.values()) {
    if (creatableBy && !isBuiltIn(creatableBy) && !nodes.has(creatableBy))
      report('missing-entity', `${name}.creatableBy`, `It names ${creatableBy}, which does not exist.`);
  }
  return { nodes, aliases, excluded };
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
