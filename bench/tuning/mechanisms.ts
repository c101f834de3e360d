// The mechanisms that exist only for speed. The product has no switches for them, so each is
// switched off here by replacing a private member of the build.
import assert from 'node:assert/strict';
import { TaggedCache } from '../../dist/engine/cache/tagged-cache.js';
import { LiveCache } from '../../dist/engine/cache/live-cache.js';
import { Facts } from '../../dist/engine/reads/load/facts.js';
import { Chains } from '../../dist/engine/reads/load/on-demand/chains.js';
import type { Treegate } from '../../dist/index.js';
import { bundlingReader } from '../../dist/store/bundling-reader.js';
import type { Reader } from '../../dist/store/store.js';
import type { WorkloadName } from './workloads.js';

type Undo = () => void;
type Method = (this: object, ...given: unknown[]) => unknown;

interface Mechanism {
  /** The work that it is meant to help. */
  helps: WorkloadName[];
  switchOff(treegate: Treegate): Undo[];
}

/** Follows a path of members. A missing one fails the run, which would otherwise compare a mechanism with itself. */
export const memberOf = <Value = object>(owner: object, path: string): Value =>
  path.split('.').reduce<object>((value, key) => {
    assert.ok(key in value, `The build has no ${path}. Update bench/tuning/mechanisms.ts.`);
    return Reflect.get(value, key) as object;
  }, owner) as Value;

export function replace(owner: object, key: string, value: unknown): Undo {
  const original = memberOf(owner, key);
  Reflect.set(owner, key, value);
  return () => void Reflect.set(owner, key, original);
}

function withoutCache(method: 'ofSubject' | 'ofResource'): Undo {
  const original = memberOf<Method>(Chains.prototype, method);
  return replace(Chains.prototype, method, function (this: { cache?: unknown }, ...given: unknown[]) {
    this.cache = undefined;
    return original.apply(this, given);
  });
}

function loadSingly(): Undo {
  const original = memberOf<Method>(Facts.prototype, 'loadersFor');
  return replace(Facts.prototype, 'loadersFor', function (this: object, name: unknown) {
    const loaders = original.call(this, name) as object;
    // A write has loaders of its own, which end with it.
    if (loaders === memberOf(this, 'lazyLoaders'))
      for (const kind of ['nodes', 'resources', 'subjectEntries'])
        replace(memberOf(loaders, kind), '_maxBatchSize', 1);
    return loaders;
  });
}

export const MECHANISMS: Record<string, Mechanism> = {
  'Shared chains': {
    helps: ['Hot checks, 32 at once', 'Random checks, 32 at once'],
    switchOff: (treegate) => [
      replace(memberOf(treegate, 'engine.live.cache.chains'), 'resources', new Map()),
      withoutCache('ofSubject'),
      withoutCache('ofResource'),
    ],
  },
  'Provisional facts': {
    helps: ['Random checks, one at a time', 'Pages, one at a time'],
    switchOff: () => [replace(LiveCache.prototype, 'provisionalCacheFor', () => undefined)],
  },
  'Guessed ancestors': {
    helps: ['`STRICT` checks, one at a time', "Owners' grants, one at a time"],
    switchOff: () => [replace(TaggedCache.prototype, 'peek', () => undefined)],
  },
  'Merged look-ups': {
    helps: ["Owners' grants, 32 at once on two instances"],
    switchOff(treegate) {
      const store = memberOf<Reader>(treegate, 'engine.store');
      return [replace(memberOf(store, 'groupCommit.options'), 'cohortReader', () => bundlingReader(store))];
    },
  },
  "A write's loaders": { helps: ['Batches of 1,000 grants'], switchOff: () => [loadSingly()] },
  'Group commit': {
    helps: ["Owners' grants, 32 at once on two instances"],
    switchOff(treegate) {
      const store = memberOf(treegate, 'engine.store');
      return [replace(store, 'submit', memberOf(store, 'write'))];
    },
  },
};
