import { LRUCache } from 'lru-cache';
import type { Term } from '../../core/conditions/expression.js';
import { countsUnderAll, truthsOf, truthsOfAtom } from '../../core/conditions/possible.js';
import { NO_VALUES } from '../../core/conditions/values.js';
import { decide, decidingHit } from '../../core/decision/decide.js';
import { bindingsOf, type Grid, wholeGridOf } from '../../core/decision/grid.js';
import { builtInNode, type EntityNode } from '../../core/decision/node.js';
import {
  ancestry,
  type Chain,
  chainOf,
  type ResourceChain,
  resourceChain,
  sharesChain,
  type Snapshot,
  subjectChain,
} from '../../core/decision/snapshot.js';
import { DENIES } from '../../core/decision/walk.js';
import { getOrAdd } from '../../core/group.js';
import { SCRATCH_CACHED_NODES } from '../../core/limits.js';
import type { Hierarchy } from '../../core/model/definition.js';
import { appliesOn, BUILT_IN_TYPE, type EntityType } from '../../core/model/model.js';
import type { Permission } from '../../core/model/permissions.js';
import { ANYONE, EVERYTHING, isBuiltIn, SIGNED_IN } from '../../core/values/refs.js';
import { describePair } from './finding.js';
import type { EntryIndex, NumberedEntry, Place } from './known/entry-index.js';
import type { Examination } from './known/examination.js';
import type { Nodes } from './known/nodes.js';
import { ScratchLists, ScratchMap, ScratchSet } from './scratch/scratch.js';

/** Where conditions read documents, each pair of a subject and a resource can have an answer of its own. */
const MOST_TRIES_FOR_VALUES = 20_000;

const isOfRequest = (leaf: Term): boolean =>
  leaf.kind === 'now' || (leaf.kind === 'path' && leaf.root === 'context');

/** The entries that count if the context and the time turn out well for the subject. */
const mostOpenGrid = (subject: Chain, resource: ResourceChain, now: number): Grid =>
  wholeGridOf(subject, resource).filter(({ entry: { effect, condition } }) => {
    if (!condition) return true;
    const bindings = bindingsOf(condition, subject.node, resource.node, { now, context: NO_VALUES });
    const truths = truthsOf(condition.when.test, (atom) => truthsOfAtom(atom, bindings, isOfRequest));
    return countsUnderAll(effect, truths) ?? effect === 'allow';
  });

/**
 * Finds each stored deny that leaves a stronger permission standing, as when someone can edit what they
 * cannot view. An entity with one parent and no entries has its parent's answers, so only those
 * with entries or several parents are tried, and up to a bound those whose values a condition reads.
 */
export function examineImplications(examination: Examination, nodes: Nodes, index: EntryIndex): void {
  const { model, scratch, now, report } = examination;
  const chains = new LRUCache<string, { chain?: Chain }>({ max: SCRATCH_CACHED_NODES });
  const chainOfSubject = (ref: string): Chain | undefined =>
    getOrAdd(chains, ref, () => ({ chain: subjectChain(snapshot, ref) })).chain;
  const placeAt = (name: string): Place => index.on(name, chainOfSubject);
  const snapshot: Snapshot = {
    node: (ref) => nodes.get(ref),
    excludedNode: () => undefined,
    entriesOn: (name) => placeAt(name).entries,
  };

  const readsSubject = model.entryRelations.some(({ when }) => when?.reads.subject.length);
  const readsResource = model.entryRelations.some(({ when }) => when?.reads.resource.length);
  const [forksBeneath, allBeneath] = [new ScratchLists<string>(scratch), new ScratchLists<string>(scratch)];
  for (const node of nodes.each('Finding whom denies reach', ({ isSubject }) => isSubject)) {
    const isFork = node.parents.subject.length > 1;
    if (!isFork && !readsSubject) continue;
    for (const group of [...ancestry(snapshot, node, 'subject').flat(), SIGNED_IN, ANYONE])
      if (index.isDenied(group))
        (isFork && !isBuiltIn(group) ? forksBeneath : allBeneath).append(group, node.ref);
  }

  const reported = new ScratchSet(scratch);
  const tries = new ScratchMap<number>(scratch);
  function mayTry({ serial }: NumberedEntry, count: number): boolean {
    const before = tries.get(String(serial)) ?? 0;
    if (before < MOST_TRIES_FOR_VALUES && count > 0) tries.set(String(serial), before + count);
    return before < MOST_TRIES_FOR_VALUES;
  }

  function tryPair(subject: Chain, resource: ResourceChain, denied: readonly Permission[]): void {
    const grid = mostOpenGrid(subject, resource, now);
    if (!grid.some(({ entry }) => entry.effect === 'deny')) return;
    for (const permission of denied) {
      const hit = decidingHit(model, permission, subject, grid, now);
      if (hit?.force !== DENIES || hit.at.entry.origin) continue;
      const stronger = [...permission.stronger].find(
        (each) => each.type === permission.type && decide(model, each, subject, grid, now),
      );
      const entry: NumberedEntry = hit.at.entry;
      if (!stronger || !reported.add(String(entry.serial))) continue;
      const problem = `This deny leaves ${subject.node.ref} with ${stronger.name} but not ${permission.name} on ${resource.node.ref}.`;
      const about = describePair(entry.subject, entry.resource);
      report('stronger-without-weaker', about, `${problem} Deny withStronger to shut them out.`);
    }
  }

  function examine(node: EntityNode): void {
    const [parent, another] = node.parents.resource.flatMap((ref) => nodes.get(ref) ?? []);
    const differs =
      another || (parent && !sharesChain(node, parent)) || node.names.some((name) => index.countOn(name) > 0);
    if (!differs && !(readsResource && node.values?.size)) return;
    const chain = [...chainOf(snapshot, node.ref, 'resource')!.members.keys()];
    const withDenies = chain.filter((name) => index.hasDeniesOn(name));
    function* denies(): Iterable<NumberedEntry> {
      for (const name of withDenies)
        for (const deny of index.deniesOn(name)) if (!reported.has(String(deny.serial))) yield deny;
    }
    const names = new Set<string>();
    for (const { permission } of denies()) names.add(permission);
    if (names.size === 0) return;
    const places = chain.map(placeAt);
    const isRead = (side: Hierarchy): boolean => places.some(({ reads }) => reads.includes(side));
    const hasTriesLeft = (): boolean => {
      const count = places.reduce((sum, place) => sum + place.count, 0);
      for (const deny of denies()) if (mayTry(deny, count)) return true;
      return false;
    };
    if (!differs && !(isRead('resource') && hasTriesLeft())) return;
    function* subjects(): Iterable<string> {
      for (const place of places) yield* place.subjects(denies());
      for (const deny of denies()) {
        yield* forksBeneath.get(deny.subject);
        if (isRead('subject') && mayTry(deny, allBeneath.count(deny.subject)))
          yield* allBeneath.get(deny.subject);
      }
    }
    const resource = resourceChain(snapshot, node.ref)!;
    const covered = [...names].flatMap((name) =>
      model.permissions.has(name) ? model.permissions.covered(name) : [],
    );
    const denied = [...new Set(covered)].filter((each) => appliesOn(model, each, node.type));
    const tried = new Set<string>();
    for (const ref of subjects()) {
      const subject = tried.has(ref) ? undefined : chainOfSubject(ref);
      if (tried.size < SCRATCH_CACHED_NODES) tried.add(ref);
      if (subject) tryPair(subject, resource, denied);
    }
  }

  const inheritsDenies = (type: EntityType): boolean =>
    [BUILT_IN_TYPE, ...type.above.resource].some((each) => index.typesWithDenies.has(each));
  const heirs = new Set([...model.types.values()].filter(inheritsDenies));
  for (const node of nodes.each(
    'Trying denies',
    (type) => heirs.has(type) || index.typesWithDenies.has(type),
  ))
    if (heirs.has(node.type) || index.hasDeniesOn(node.ref)) examine(node);
  examine(builtInNode(EVERYTHING));
}
