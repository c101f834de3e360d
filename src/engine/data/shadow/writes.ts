// Judges a write without making it. It takes no lock on the application's documents, not even in a transaction that
// is aborted, because that would make the application's own transactions fail.
import { SHADOW_SCRATCH } from '../../../core/collections.js';
import { TreegateError } from '../../../core/errors.js';
import { toFilter } from '../../../core/filter/logic.js';
import { MOST_CHECKED_IDS } from '../../../core/limits.js';
import type { Document } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { isPublicName, refOfStoredId } from '../../../core/values/refs.js';
import { applicationDataOf } from '../../../store/application.js';
import { inClasses, OWN_CLASSES } from '../../../store/bson-classes.js';
import { codeOf, UNAUTHORIZED } from '../../../store/mongo/errors.js';
import type { Engine } from '../../engine.js';
import type { Facts } from '../../reads/load/facts.js';
import { notSignedIn } from '../../request.js';
import { type Finding, findingOfError } from '../../shadow/finding.js';
import type { DocumentChange } from '../../writes/document-change.js';
import { prepare } from '../../writes/write-path.js';
import type { Handle } from '../handle.js';
import { matchingOptions, type Method, optionsFor, optionsIn } from '../options.js';
import { byIds } from '../reach/narrow.js';
import { changesOfInsertion } from '../writes/apply.js';
import { listOf, operationsOf } from '../writes/bulk.js';
import { withTenants } from '../writes/fill-tenants.js';
import {
  type Change,
  type ChangeMethod,
  changeOf,
  insertionOf,
  isPlain,
  type Operation,
  wantedBy,
} from '../writes/operation.js';
import { draftFor, remember, requireJudgeable, stageChanges } from '../writes/stage.js';
import { judgeDocuments, tooMany } from './documents.js';
import type { View } from './view.js';

function operationsIn(handle: Handle, method: Method, args: readonly unknown[]): Operation[] {
  const [first, second] = args;
  const options = optionsFor(handle, method, optionsIn(method, args));
  if (method === 'bulkWrite') return operationsOf(handle, first, options);
  if (method === 'insertOne') return [insertionOf(handle, method, [first], options)];
  if (method === 'insertMany') return [insertionOf(handle, method, listOf(first, 'documents'), options)];
  return [changeOf(handle, method as ChangeMethod, first ?? {}, second, options)];
}

export async function judgeWrite(
  view: View,
  method: Method,
  args: readonly unknown[],
  findings: Finding[],
): Promise<void> {
  const { handle, memory } = view;
  if (isPublicName(handle.subject)) throw notSignedIn();
  for (const operation of operationsIn(handle, method, args)) {
    const facts = view.uncachedFacts();
    if (operation.kind !== 'insert') await judgeChange(view, facts, operation, findings);
    else {
      const documents = await withTenants(handle, operation.documents, memory, () => facts);
      const changes = changesOfInsertion(handle, { ...operation, documents });
      findings.push(...(await judgeDifferences(view, facts, changes)));
      view.add(changes);
    }
  }
}

async function idsMatchedBy(
  view: View,
  facts: Facts,
  { filter, options, isMany }: Change,
): Promise<unknown[]> {
  const { name, application, engine } = view.handle;
  const limit = isMany ? MOST_CHECKED_IDS + 1 : 1;
  const found = view.isCommitted
    ? await (
        await application.open(undefined)
      ).send<Document[]>('find', [filter], {
        ...matchingOptions(options),
        ...{ sort: options.sort, limit, projection: { _id: 1 }, maxTimeMS: engine.limits.readTimeoutMs },
      })
    : await facts.reader.find(name, filter, { fields: [], limit });
  return found.map(({ _id }) => inClasses(OWN_CLASSES, _id));
}

async function judgeChange(view: View, facts: Facts, change: Change, findings: Finding[]): Promise<void> {
  const { handle } = view;
  const matched = await idsMatchedBy(view, facts, change);
  if (matched.length > MOST_CHECKED_IDS) findings.push(tooMany('write'));
  const ids = matched.slice(0, MOST_CHECKED_IDS);
  if (ids.length === 0 && !change.options.upsert) return;
  const wanted = wantedBy(handle, change, { isJudged: false });
  const byDocument = await judgeDocuments(
    view,
    facts,
    ids.map((id) => ({ id })),
    wanted,
  );
  findings.push(...byDocument.flat());
  if (isPlain(handle, change)) return;

  const isRefused = (index: number): boolean =>
    byDocument[index]!.some((each) => each.treegate === 'refuses');
  const refused = new Set(ids.filter((_, index) => isRefused(index)).map(keyOf));
  const befores = ids.length > 0 ? await facts.reader.find(handle.name, toFilter(byIds(ids))) : [];
  const changes = await changesBy(handle, change, befores).catch(namingTheCure);
  const reached = changes.filter(({ id }) => !refused.has(keyOf(id)));
  if (ids.length === 0 && reached[0]) {
    const [after] = await withTenants(handle, [reached[0].after!], view.memory, () => facts);
    reached[0] = { ...reached[0], after };
  }
  if (reached.length > 0) findings.push(...(await judgeDifferences(view, facts, reached)));
  view.add(changes);
}

const notTried = (cure: string): TreegateError =>
  new TreegateError('UNAVAILABLE', `An update that could change access is tried on a copy, ${cure}.`);

function namingTheCure(error: unknown): never {
  throw codeOf(error) === UNAUTHORIZED
    ? notTried(`so give the MongoDB user insert, update and createIndex on ${SHADOW_SCRATCH}`)
    : error;
}

const withScratch = new WeakSet<Engine>();

/** Only MongoDB knows what an update does. So it is tried on copies, in a transaction that is never committed. */
async function changesBy(
  { engine, name: collection }: Handle,
  { kind, args, filter, options, paths }: Change,
  befores: readonly Document[],
): Promise<DocumentChange[]> {
  if (kind === 'delete') return befores.map((before) => ({ collection, id: before._id, before }));
  if (engine.store.isStandalone)
    throw notTried('in a transaction, so restart this standalone server with --replSet');
  const scratch = applicationDataOf(engine.store)!.collection(SHADOW_SCRATCH);
  if (!withScratch.has(engine)) await (await scratch.open(undefined)).send('createIndex', [{ _id: 1 }]);
  withScratch.add(engine);
  const upsert = befores.length === 0 && options.upsert === true;
  const { arrayFilters, collation, let: variables } = options;
  const afters = await scratch.trial(async (channel) => {
    if (befores.length > 0) await channel.send('insertMany', [befores]);
    // `$` and an upsert's new document come from the filter. Otherwise it is left out, as it may need an index.
    const chosen = upsert || paths.isPositional ? filter : {};
    const method = kind === 'replace' ? 'replaceOne' : 'updateMany';
    await channel.send(method, [chosen, ...args], { upsert, arrayFilters, collation, let: variables });
    return channel.reader.find(SHADOW_SCRATCH, {});
  });
  if (!afters) throw new TreegateError('UNAVAILABLE', 'Another write to the document was being judged.');
  const byId = new Map(befores.map((before) => [keyOf(before._id), before]));
  const overwritten = kind === 'replace' ? [] : paths.overwritten;
  return afters.map((after) => {
    const before = byId.get(keyOf(after._id));
    return { collection, id: after._id, before, after, overwritten, pulled: paths.pulled };
  });
}

/** The guards of a real write, on a draft that is never committed. */
async function judgeDifferences(
  { handle, memory }: View,
  facts: Facts,
  changes: readonly DocumentChange[],
): Promise<Finding[]> {
  const about = ({ id, before, after }: DocumentChange): Pick<Finding, 'action' | 'resource'> => {
    const type = handle.types.find(({ where }) => where.matches((before ?? after)!));
    return {
      action: !before ? 'create' : after ? 'update' : 'delete',
      resource: type && refOfStoredId(type, id),
    };
  };
  const draft = draftFor(handle, facts);
  try {
    requireJudgeable(handle, changes);
    await prepare(draft, () => stageChanges(draft, handle, memory, changes));
  } catch (error) {
    return [{ ...findingOfError('write', error), ...(changes.length === 1 && about(changes[0]!)) }];
  }
  remember(memory, draft);
  const allowed = { kind: 'write', rule: 'create', treegate: 'allows' } as const;
  const reason = 'The caller holds every right that the new document needs.';
  return changes.filter(({ before }) => !before).map((change) => ({ ...allowed, reason, ...about(change) }));
}
