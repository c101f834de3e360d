import { badInput, overLimit, quote } from '../../../core/errors.js';
import { MAX_BATCH_CHANGES } from '../../../core/limits.js';
import { isList } from '../../../core/values/bson.js';
import { type Grant, grantOf } from '../../ledger.js';
import type { Draft } from '../draft.js';
import type { Pair } from '../pair-ledger.js';
import {
  grantEdit,
  type GrantInput,
  type PairEdit,
  readAhead,
  revocationEdit,
  storedGrants,
} from './grants.js';
import { requireEditor } from '../guards/rights/authority.js';
import { refusalAt } from '../guards/rights/entry-guard.js';

export interface ChangeAccessInput<S = string, R = string, P = string> {
  grants?: readonly GrantInput<S, R, P>[];
  /** The ids of the grants to revoke. */
  revocations?: readonly string[];
}

export interface AccessChanges {
  granted: Grant[];
  revoked: Grant[];
}

export async function changeAccess(
  draft: Draft,
  { grants = [], revocations = [] }: ChangeAccessInput,
): Promise<AccessChanges> {
  for (const [name, list] of Object.entries({ grants, revocations }))
    if (!isList(list)) throw badInput(`${name}: expected a list, not ${quote(list)}.`);
  if (grants.length + revocations.length > MAX_BATCH_CHANGES)
    throw overLimit(`One write can hold at most ${MAX_BATCH_CHANGES} grants and revocations.`);
  const pathOf = (index: number): string =>
    index < revocations.length ? `revocations[${index}]` : `grants[${index - revocations.length}]`;

  const stored = await storedGrants(draft, revocations);
  // All at once, so that the checks share their reads.
  const granted: Pair[] = [];
  const checking = Promise.allSettled([
    ...revocations.map(async (id, index) => {
      if (revocations.indexOf(id) < index) throw badInput(`The grant ${quote(id)} is named twice.`);
      return revocationEdit(draft, id, stored.get(id));
    }),
    ...grants.map(async (input) => {
      if (typeof input !== 'object' || !input) throw badInput(`Expected a grant, not ${quote(input)}.`);
      const edit = grantEdit(draft, input);
      granted.push(edit.pair);
      await requireEditor(draft, ...edit.pair);
      return edit;
    }),
  ]);
  const [checks] = await Promise.all([checking, readAhead(draft, granted)]);
  const edits = checks.map((check, index): PairEdit => {
    if (check.status === 'rejected') throw refusalAt(pathOf(index), check.reason);
    return check.value;
  });
  const ledgers = await draft.pairs(edits.map(({ pair }) => pair));
  const records = edits.map(({ apply }, index) => {
    try {
      return apply(ledgers[index]!);
    } catch (error) {
      throw refusalAt(pathOf(index), error);
    }
  });
  records.forEach((made, index) => made.forEach((record) => draft.inputPaths.set(record, pathOf(index))));
  const grantsIn = (start: number, end?: number): Grant[] =>
    records.slice(start, end).flatMap((each) => each.map((record) => grantOf(record, draft.now)));
  return { granted: grantsIn(revocations.length), revoked: grantsIn(0, revocations.length) };
}
