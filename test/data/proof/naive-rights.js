// What each difference between two states needs of its writer, as the docs state it. It imports nothing from src.
import { isDeepStrictEqual as same } from 'node:util';
import { overlap, typeOf, valuesAt } from './naive-reach.js';
import { PLAIN_FIELDS } from './world.js';

const isPublic = (subject) => subject === 'anyone' || subject === 'signedIn';
const isSet = (value) => value !== null && !same(value, []);
export const idKey = ({ _id }) => `${typeof _id} ${_id}`;

/** Each document that differs, as `{ collection, old, now }`. */
export function differences(before, after) {
  return Object.keys(before).flatMap((collection) => {
    const [olds, news] = [before, after].map(
      (all) => new Map(all[collection].map((one) => [idKey(one), one])),
    );
    return [...new Set([...olds.keys(), ...news.keys()])]
      .map((key) => ({ collection, old: olds.get(key), now: news.get(key) }))
      .filter(({ old, now }) => !same(old, now));
  });
}

/** What the writer holds afterwards and did not before, now or later, on anything that existed. */
export function gains(before, after, writer, made) {
  return ['oracle', 'later'].flatMap((moment) => {
    const had = new Set(before[moment].access(writer));
    return after[moment].access(writer).filter((each) => {
      const ref = each.split(' on ')[1];
      return !had.has(each) && !made.has(ref) && (ref === 'everything' || before.oracle.documents.has(ref));
    });
  });
}

/** The rights that the writer lacks for the step from one `Reach` to the other. `made` and `ended` cover the transaction. */
export function missingRights(before, after, { made, ended }) {
  const { caller: writer, model, oracle: old } = before;
  const { oracle: now } = after;
  const changes = differences(before.collections, after.collections);
  const missing = [];
  const need = (holds, what) => holds || missing.push(what);
  const needOn = (permission, ref, why) =>
    need(made.has(ref) || before.holds(permission, ref), `${permission} on ${ref} to ${why}`);
  const changed = (path, change) => !same(valuesAt(change.old, path), valuesAt(change.now, path));
  const parentsOf = (oracle, ref) => ['resource', 'subject'].flatMap((each) => oracle.parents(ref, each));

  /** A field with a `write` rule has changed on the entity, and that rule takes the place of the rights on it. */
  const isByRule = (ref) =>
    changes.some(
      (change) =>
        before.refsOf(change.collection, change.old).includes(ref) &&
        before
          .rulesOf(ref)
          .some(([path, { write }]) => write && !PLAIN_FIELDS.includes(path) && changed(path, change)),
    );

  /** It stands above another parent of the new entity, in which the writer may create it. */
  const isTenant = (ref, parent) =>
    !old.documents.has(ref) &&
    !model.types[typeOf(ref)].subject &&
    typeOf(parent) !== 'user' &&
    now
      .parents(ref, 'resource')
      .some(
        (other) => before.holds(`edit-${typeOf(ref)}`, other) && old.distances(other, 'resource').has(parent),
      );

  function judgeCreation(ref, document) {
    const type = model.types[typeOf(ref)];
    const parents = parentsOf(now, ref);
    const linked = ['resource', 'subject'].flatMap((each) => now.linked(ref, each));
    const action = `${type.subject ? 'own' : 'edit'}-${typeOf(ref)}`;
    for (const parent of linked.filter((each) => !isTenant(ref, each)))
      needOn(action, parent, `create ${ref}`);
    const isCreator = old.documents.has(writer) && old.distances(writer, 'subject').has(type.creatableBy);
    need(parents.length > 0 || isCreator, `to be a creator of ${ref}`);
    if (type.roleField && (document.role ?? type.defaultRole) !== type.defaultRole)
      need(type.fieldRules.role, `a rule for the role of ${ref}`);
    const holds = (permission) =>
      parents.length === 0 ||
      parents.some((parent) => made.has(parent) || before.holds(`${permission}-${typeOf(ref)}`, parent));
    for (const [path, { write }] of before.rulesOf(ref)) {
      const values = valuesAt(document, path).filter(isSet);
      if (!write || values.length === 0) continue;
      const permission = typeof write === 'object' ? write[values[0]] : write;
      need(
        write === 'caller'
          ? `user:${values[0]}` === writer
          : write !== 'never' && permission && holds(permission),
        `the rule for ${path} of ${ref}`,
      );
    }
  }

  function judgeFields(ref, change) {
    const type = model.types[typeOf(ref)];
    const rules = before.rulesOf(ref);
    for (const [path, { read, write }] of rules.filter(([path]) => changed(path, change))) {
      const permission = typeof write === 'object' ? write[valuesAt(change.now, path)[0]] : (write ?? read);
      const isGivenUp = !write && path === 'members.note';
      need(
        isGivenUp ||
          (permission && !['caller', 'never'].includes(permission) && before.holds(permission, ref)),
        `the rule for ${path} of ${ref}`,
      );
    }
    const hasRule = (field, key) => rules.some(([path, rule]) => rule[key] && overlap(field, path));
    for (const field of [...PLAIN_FIELDS.filter((each) => each !== 'meta'), 'meta.size', 'meta.pin']) {
      if (!changed(field, change) || hasRule(field, 'write')) continue;
      needOn('edit', ref, `change ${field}`);
      if (type.subject) need(type.fields.includes(field) || hasRule(field, 'read'), `${field} to be exposed`);
    }
    if (type.roleField && changed('role', change))
      need(type.fieldRules.role, `a rule for the role of ${ref}`);
    for (const side of model.relations.flatMap(Object.values))
      if (side?.by && side.type === typeOf(ref) && changed(side.by, change) && !hasRule(side.by, 'write'))
        needOn('own', ref, `change ${side.by}`);
  }

  /** A share needs its resource's manager even while it gives nothing, unless it is the writer's own to give up. */
  function judgeShare({ old: was, now: is }) {
    const isOwn = (row) => `user:${row?.userId}` === writer;
    if (isOwn(was) && (!is || isOwn(is))) return;
    if (
      was &&
      is &&
      !['userId', 'itemId', 'teamId', 'folderId', 'status'].some((key) => !same(was[key], is[key]))
    )
      return;
    for (const row of [was, is].filter((each) => each && !before.isExempt('shares', each)))
      for (const { resource } of model.relations.filter(({ from }) => from === 'shares'))
        for (const ref of before.namedBy(resource, row)) needOn('own', ref, 'write a share');
  }

  for (const change of changes) {
    const olds = before.refsOf(change.collection, change.old);
    const news = after.refsOf(change.collection, change.now);
    for (const ref of olds) {
      if (!news.includes(ref)) needOn(model.rules.delete ?? 'own', ref, 'end it');
      else if (!made.has(ref)) judgeFields(ref, change);
    }
    for (const ref of news) if (!olds.includes(ref)) judgeCreation(ref, change.now);
    if (change.collection === 'shares') judgeShare(change);
  }

  for (const ref of now.refs()) {
    const [resource, subject] = ['resource', 'subject'].map((hierarchy) => {
      const [was, is] = [
        old.documents.has(ref) ? old.parents(ref, hierarchy) : [],
        now.parents(ref, hierarchy),
      ];
      return {
        added: is.filter((parent) => !was.includes(parent)),
        removed: was.filter((parent) => !is.includes(parent) && !ended.has(parent)),
      };
    });
    const isLeaving = ref === writer && resource.removed.every((parent) => subject.removed.includes(parent));
    const isMoved = resource.added.length > 0 || (resource.removed.length > 0 && !isLeaving);
    if (isMoved && !isByRule(ref)) needOn('own', ref, 'move it');
    for (const parent of resource.added.filter((each) => !isTenant(ref, each)))
      needOn(`${made.has(ref) ? 'edit' : 'own'}-${typeOf(ref)}`, parent, `put ${ref} there`);
    if (!model.types[typeOf(ref)].subject) continue;
    for (const group of [...subject.added, ...(ref === writer ? [] : subject.removed)])
      if (!made.has(ref) || !before.holds(`own-${typeOf(ref)}`, group))
        needOn('own', group, `change the membership of ${ref}`);
  }

  const fromRows = (oracle) => oracle.entries.filter((entry) => 'inherit' in entry);
  const stands = (ref) => !ref.includes(':') || now.documents.has(ref);
  const onlyIn = (one, other) =>
    fromRows(one).filter(
      (entry) =>
        stands(entry.subject) && stands(entry.resource) && !fromRows(other).some((each) => same(each, entry)),
    );
  const edits = [
    ...onlyIn(now, old).map((entry) => ({ ...entry, isAdded: true })),
    ...onlyIn(old, now).map((entry) => ({ ...entry, isAdded: false })),
  ];
  for (const { subject, resource, permission, effect, expiresAt, isAdded } of edits) {
    const why = `${isAdded ? 'add' : 'remove'} ${effect} ${permission} for ${subject}`;
    /** The same entry on the other side, lasting at least as long. */
    const isCovered = fromRows(isAdded ? old : now).some(
      (each) =>
        same(
          [each.subject, each.resource, each.permission, each.effect],
          [subject, resource, permission, effect],
        ) && (each.expiresAt ?? Infinity) >= (expiresAt ?? Infinity),
    );
    if (subject === writer && effect === 'allow' && (!isAdded || isCovered)) continue;
    // The denies in their own row go with it. Whether that gives them anything is tested apart.
    const isGivenUp = (each) =>
      !each.isAdded && each.effect === 'allow' && each.subject === writer && each.resource === resource;
    if (subject === writer && effect === 'deny' && !isAdded && edits.some(isGivenUp)) continue;
    if (resource === 'everything')
      need(made.has(subject) && effect !== 'allow', `to be the operator to ${why}`);
    const isPublished = isAdded && effect === 'allow' && isPublic(subject) && permission !== 'belong';
    if (isPublished && made.has(resource))
      need(model.rules.publish && after.holds(model.rules.publish, resource), `publish to ${why}`);
    if (resource === 'everything' || made.has(resource) || (made.has(subject) && effect !== 'allow'))
      continue;
    if (isAdded && effect === 'forbid' && permission === '*' && subject === 'anyone') {
      needOn(model.rules.delete ?? 'own', resource, why);
      continue;
    }
    if (isPublic(subject) && permission !== 'belong')
      need(model.rules.publish && before.holds(model.rules.publish, resource), `publish to ${why}`);
    if (isByRule(resource)) continue;
    needOn('own', resource, why);
    const gives = !isCovered && effect === (isAdded ? 'allow' : 'deny');
    const conferred = old
      .applicable(typeOf(resource))
      .filter((each) => `${each}-`.startsWith(`${permission}-`));
    for (const each of gives ? conferred : []) needOn(each, resource, why);
  }
  return missing;
}
