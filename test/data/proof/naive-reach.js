// Which documents and fields a caller reaches, as the docs state it. It imports nothing from src.
import { names } from '../../support/naive-rows.js';

const isObject = (value) => value?.constructor === Object;
export const typeOf = (ref) => ref.split(':')[0];
export const overlap = (one, other) => `${one}.`.startsWith(`${other}.`) || `${other}.`.startsWith(`${one}.`);

function without(value, [key, ...rest]) {
  if (Array.isArray(value)) return value.map((inner) => without(inner, [key, ...rest]));
  if (!isObject(value) || !(key in value)) return value;
  const { [key]: inner, ...others } = value;
  return rest.length === 0 ? others : { ...value, [key]: without(inner, rest) };
}

export const withoutPaths = (document, paths) =>
  paths.reduce((left, path) => without(left, path.split('.')), document);

/** What stands at a path, through arrays. */
export const valuesAt = (document, path) =>
  path
    .split('.')
    .reduce(
      (values, key) =>
        values.flat().flatMap((value) => (isObject(value) && key in value ? [value[key]] : [])),
      [document],
    );

export class Reach {
  /** `exempt` holds the entities that the caller has made or ended in the present transaction, with their documents. */
  constructor({ oracle, collections }, caller, exempt = new Map()) {
    Object.assign(this, { oracle, collections, caller, exempt, model: oracle.model });
  }

  holds(permission, ref) {
    return this.oracle.allowed(this.caller, permission, ref);
  }

  typesIn(collection) {
    return Object.keys(this.model.types).filter((type) => this.model.types[type].collection === collection);
  }

  /** The entities that the document of this id is. */
  refsOf(collection, document) {
    return this.typesIn(collection)
      .map((type) => document && this.oracle.refOf(type, document._id))
      .filter((ref) => this.oracle.documents.has(ref));
  }

  rulesOf(ref) {
    return Object.entries(this.model.types[typeOf(ref)].fieldRules);
  }

  /** The entities, among these, that one side of a relation names in a row. */
  namedBy(side, row, entities = this.oracle.documents, lenient = false) {
    return [...entities]
      .filter(([ref, entity]) =>
        typeof side === 'object'
          ? typeOf(ref) === side.type && names(side, row, entity, lenient)
          : ref === side,
      )
      .map(([ref]) => ref);
  }

  #reachesRow(collection, row) {
    return this.model.relations
      .filter(({ from }) => from === collection)
      .some(({ subject, resource, memberOf, under, deny, forbid }) => {
        const named = (side) => this.namedBy(side, row, undefined, !!(deny || forbid));
        return (
          [resource, memberOf, under].flatMap(named).some((ref) => this.holds('own', ref)) ||
          [subject, under && resource].flatMap(named).includes(this.caller)
        );
      });
  }

  allows(permission, collection, document) {
    if (collection === 'notes') return true;
    if (this.typesIn(collection).length === 0) return this.#reachesRow(collection, document);
    const refs = this.refsOf(collection, document);
    return refs.length > 0 && refs.every((ref) => this.holds(permission, ref));
  }

  isExempt(collection, document) {
    if (this.typesIn(collection).length > 0)
      return this.refsOf(collection, document).some((ref) => this.exempt.has(ref));
    return this.model.relations
      .filter(({ from }) => from === collection)
      .flatMap(({ subject, resource, memberOf, under }) => [subject, resource, memberOf, under])
      .some((side) => this.namedBy(side, document, this.exempt, true).length > 0);
  }

  hiddenPaths(collection, document) {
    return this.refsOf(collection, document).flatMap((ref) =>
      this.rulesOf(ref)
        .filter(([, { read }]) => read && (read === 'never' || !this.holds(read, ref)))
        .map(([path]) => path),
    );
  }

  /** `*` stands for the whole document. */
  reads(paths, collection, document) {
    return !this.hiddenPaths(collection, document).some((hidden) =>
      paths.some((path) => path === '*' || overlap(path, hidden)),
    );
  }

  shown(collection, document) {
    return withoutPaths(document, this.hiddenPaths(collection, document));
  }

  /** The collection as the caller sees it, in a query that uses these paths. */
  visible(collection, uses = []) {
    return this.collections[collection]
      .filter((each) => this.allows('view', collection, each) && this.reads(uses, collection, each))
      .map((each) => this.shown(collection, each));
  }

  /** Which documents a write must reach, and which it may: the docs leave the edges open. */
  chosen(collection, { deletes, touches = [], isExact, uses = [], mayUse = [] }) {
    const action = deletes ? (this.model.rules.delete ?? 'own') : 'edit';
    const isRuled = (document) => (path) =>
      this.refsOf(collection, document).every((ref) =>
        this.rulesOf(ref).some(([ruled, { write }]) => write && `${path}.`.startsWith(`${ruled}.`)),
      );
    const byAction = deletes || touches.includes('title') || touches.includes('n');
    const documents = this.collections[collection].filter((each) => this.reads(uses, collection, each));
    const allows = (permission, each) => this.allows(permission, collection, each);
    return {
      must: documents.filter(
        (each) =>
          collection !== 'rows' &&
          allows('view', each) &&
          (allows(action, each) || (isExact && !deletes && touches.every(isRuled(each)))) &&
          this.reads([...mayUse, ...touches], collection, each),
      ),
      may: documents.filter(
        (each) =>
          allows(action, each) || (!byAction && allows('view', each)) || this.isExempt(collection, each),
      ),
    };
  }
}
