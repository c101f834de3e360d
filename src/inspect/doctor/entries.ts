import { type Document, isPlainObject } from '../../core/values/bson.js';
import { GRANTS, PERMISSIONS } from '../../core/collections.js';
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
import { beginStage } from '../../core/progress.js';
import { unknownName } from '../../core/suggest.js';
import { asStage, scanWithProgress } from '../../store/scan-with-progress.js';
import { scanLedger } from '../../engine/clearing/clearings.js';
import { expiryOf, statusOf } from '../../engine/ledger.js';
import type { KnownEntities } from './entities.js';
import { describePair } from './finding.js';
import type { Examination } from './known/examination.js';
import { ScratchList, ScratchMap, ScratchSet } from './scratch/scratch.js';

/** The stored entries that are in force. */
export class StoredEntries {
  hasDenies = false;
  /** JSON writes Infinity as null. */
  private readonly list: ScratchList<[string, string, string, Entry['effect'], number | null]>;

  constructor({ scratch }: Examination) {
    this.list = new ScratchList(scratch);
  }

  get length(): number {
    return this.list.length;
  }

  push({ subject, resource, permission, effect, expiresAt }: Entry): void {
    this.list.push([subject, resource, permission, effect, expiresAt]);
    this.hasDenies ||= effect === 'deny';
  }

  *[Symbol.iterator](): Iterator<Entry> {
    for (const [subject, resource, permission, effect, expiry] of this.list)
      yield { subject, resource, permission, effect, expiresAt: expiry ?? Infinity };
  }
}

/** Reads every permission document. */
export async function examineDocuments(
  examination: Examination,
  { nodes, excluded }: KnownEntities,
): Promise<StoredEntries> {
  const { model, store, now, report, onProgress } = examination;
  const entries = new StoredEntries(examination);
  for await (const document of scanWithProgress(store, onProgress, 'Reading permissions', PERMISSIONS)) {
    const about = describePair(document.subjectId, document.resourceId);
    for (const problem of malformations(model, document)) report('malformed-document', about, problem);
    const live = entriesOf(model, document).filter(({ expiresAt }) => expiresAt > now);
    for (const entry of live) entries.push(entry);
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
export async function examineLedger(examination: Examination, entries: StoredEntries): Promise<void> {
  const { model, store, scratch, now, report, onProgress } = examination;
  const keyOf = ({ subject, resource, permission, effect }: Entry): string =>
    pairKey(`${effect} ${permission}`, pairKey(subject, resource));
  const recorded = new StoredEntries(examination);
  // As text, which can say Infinity.
  const expiries = new ScratchMap<string>(scratch);
  const ledger = asStage(store, onProgress, 'Reading the ledger', GRANTS, scanLedger(model, store));
  for await (const record of ledger) {
    if (statusOf(record, now) !== 'active') continue;
    const { subjectId: subject, resourceId: resource, permission, effect } = record;
    const entry = { subject, resource, permission, effect, expiresAt: expiryOf(record) };
    const latest = expiries.get(keyOf(entry));
    if (!(entry.expiresAt > Number(latest ?? 0))) continue;
    expiries.set(keyOf(entry), String(entry.expiresAt));
    if (latest === undefined) recorded.push(entry);
  }
  const note = ({ subject, resource, effect, permission }: Entry, problem: string): void =>
    report('out-of-step', describePair(subject, resource), `The ${effect} of ${permission} ${problem}`);
  const step = beginStage(onProgress, 'Comparing the ledger', entries.length + recorded.length);
  const inForce = new ScratchSet(scratch);
  for (const entry of entries) {
    const expiry = expiries.get(keyOf(entry));
    if (expiry === undefined)
      note(entry, 'is in force, with no active grant in the ledger. setPermissions records or clears it.');
    else if (Number(expiry) !== entry.expiresAt) note(entry, 'expires at another time than its grants do.');
    inForce.add(keyOf(entry));
    step();
  }
  for (const entry of recorded) {
    if (!inForce.has(keyOf(entry)))
      note(entry, 'is active in the ledger, but not in the document, so it has no effect.');
    step();
  }
}
