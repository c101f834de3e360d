import { type Document, isPlainObject } from '../../core/values/bson.js';
import { PERMISSIONS } from '../../core/collections.js';
import { entriesOf, type Entry } from '../../core/decision/entry.js';
import { quote } from '../../core/errors.js';
import type { Model } from '../../core/model/model.js';
import { ALL_PERMISSIONS } from '../../core/model/permissions.js';
import {
  EVERYTHING,
  isBuiltIn,
  isPublicName,
  pairKey,
  refOfSpelling,
  typeOfRef,
} from '../../core/values/refs.js';
import { unknownName } from '../../core/suggest.js';
import type { Store } from '../../store/store.js';
import { scanLedger } from '../../engine/clearing/clearings.js';
import { expiryOf, statusOf } from '../../engine/ledger.js';
import type { KnownEntities } from './entities.js';
import { describePair, type Report } from './finding.js';

/** Reads every permission document, and returns the entries that are in force. */
export async function examineDocuments(
  model: Model,
  store: Store,
  { nodes, excluded }: KnownEntities,
  now: number,
  report: Report,
): Promise<Entry[]> {
  const entries: Entry[] = [];
  for await (const document of store.scan(PERMISSIONS)) {
    const about = describePair(document.subjectId, document.resourceId);
    for (const problem of malformations(model, document)) report('malformed-document', about, problem);
    const live = entriesOf(model, document).filter(({ expiresAt }) => expiresAt > now);
    entries.push(...live);
    // A forbid is meant to outlast its subject.
    const named = live.flatMap(({ subject, resource, effect }) =>
      effect === 'forbid' ? [resource] : [subject, resource],
    );
    for (const ref of new Set(named)) {
      if (!nodes.has(ref) && !isBuiltIn(ref) && !excluded.has(ref))
        report('missing-entity', about, `${ref} does not exist. Clear its entries with setPermissions.`);
    }
    for (const { permission, effect } of live) {
      if (model.permissions.has(permission) || (effect === 'forbid' && permission === ALL_PERMISSIONS))
        continue;
      const problem = unknownName('permission', permission, model.permissions.names);
      report('unknown-permission', about, `${problem} The entry has no effect.`);
    }
  }
  return entries;
}

const valuesIn = (map: unknown): [string, unknown][] =>
  Object.entries(isPlainObject(map) ? map : {}).filter(([, value]) => value !== null);

function* malformations(
  model: Model,
  { subjectId, resourceId, access, expires, forbid = null, forbidExpires }: Document,
): Iterable<string> {
  for (const ref of [subjectId, resourceId]) {
    if (!refOfSpelling(model, ref))
      yield `${quote(ref)} is not type:id with a known type and hex in one letter case. The document is ignored.`;
  }
  const subject = refOfSpelling(model, subjectId);
  if (subject && (subject === EVERYTHING || !typeOfRef(model, subject).isSubject))
    yield `${subject} is not of a subject type. The document has no effect.`;
  if (typeof resourceId === 'string' && isPublicName(resourceId))
    yield `${resourceId} is not a resource. The document has no effect.`;
  if (!isPlainObject(access) && (forbid === null || access !== undefined))
    yield '"access" is not an object, so it allows and denies nothing.';
  if (forbid !== null && !isPlainObject(forbid)) yield '"forbid" is not an object. It forbids everything.';
  for (const [name, value] of valuesIn(forbid))
    if (value !== true) yield `forbid.${name} is ${quote(value)}, not true. It forbids.`;
  for (const [name, value] of valuesIn(forbidExpires))
    if (!(value instanceof Date)) yield `forbidExpires.${name} is not a date. The forbid counts as lasting.`;
  for (const [name, value] of valuesIn(access))
    if (typeof value !== 'boolean') yield `access.${name} is ${quote(value)}, not true or false. It denies.`;
  for (const [name, value] of valuesIn(expires))
    if (!(value instanceof Date))
      yield `expires.${name} is not a date. An allow counts as expired, a deny as lasting.`;
}

/** Compares the entries with what the ledger's active grants add up to. */
export async function examineLedger(
  model: Model,
  store: Store,
  entries: readonly Entry[],
  now: number,
  report: Report,
): Promise<void> {
  const keyOf = ({ subject, resource, permission, effect }: Entry): string =>
    pairKey(`${effect} ${permission}`, pairKey(subject, resource));
  const expected = new Map<string, Entry>();
  for await (const record of scanLedger(model, store)) {
    if (statusOf(record, now) !== 'active') continue;
    const { subjectId: subject, resourceId: resource, permission, effect } = record;
    const entry = { subject, resource, permission, effect, expiresAt: expiryOf(record) };
    if (entry.expiresAt > (expected.get(keyOf(entry))?.expiresAt ?? 0)) expected.set(keyOf(entry), entry);
  }
  const note = ({ subject, resource, effect, permission }: Entry, problem: string): void =>
    report('out-of-step', describePair(subject, resource), `The ${effect} of ${permission} ${problem}`);
  for (const entry of entries) {
    const recorded = expected.get(keyOf(entry));
    if (!recorded)
      note(entry, 'is in force, with no active grant in the ledger. setPermissions records or clears it.');
    else if (recorded.expiresAt !== entry.expiresAt)
      note(entry, 'expires at another time than its grants do.');
  }
  for (const entry of entries) expected.delete(keyOf(entry));
  for (const entry of expected.values())
    note(entry, 'is active in the ledger, but not in the document, so it has no effect.');
}
