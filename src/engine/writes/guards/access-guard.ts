import type { AccessChange } from '../../../core/decision/access-change.js';
import type { Entry } from '../../../core/decision/entry.js';
import { TreegateError } from '../../../core/errors.js';
import { pairKey } from '../../../core/values/refs.js';
import { knowsOf } from '../../reads/checks.js';
import type { Draft } from '../draft.js';
import { changesFor } from './access-changes.js';
import { Affected } from './affected.js';
import { guardLostForbids } from './rights/forbid-guard.js';
import { guardSuperiors } from './superior-guard.js';

/** No user's write widens that user's own access, locks out a superior, or narrows their access by surprise. */
export async function guardAccess(draft: Draft): Promise<void> {
  const { writer, written } = draft;
  if (!writer) return;
  // Those of a guarded collection have been judged with their rows.
  if (!draft.data)
    await guardLostForbids(
      draft,
      draft.lostRowEntries.filter(({ resource }) => !draft.isEnded(resource)),
    );
  // Without acceptLoss, a move may cost the writer nothing, and a change to entries may not cost them control.
  // What a creation or a deletion costs is no surprise.
  const isMove = draft.countsAsMove || written.some(({ kind }) => kind === 'update');
  const mayLose = draft.acceptsLoss || (written.length > 0 && !isMove);
  const affected = new Affected(draft, mayLose);
  const changes = await changesFor(draft, affected, writer);
  const gain = await witnessOf(draft, changes, 'gained');
  if (gain)
    throw refusal(
      'SELF_ESCALATION',
      `You cannot widen your own access. This would give you ${describe(gain)}. Ask another manager, or the operator.`,
      gain,
    );
  // Before the loss, since passing acceptLoss would not get past it.
  await guardSuperiors(draft);

  if (mayLose) return;
  const losses = isMove ? changes : await lostControl(draft, affected, changes);
  const loss = await witnessOf(draft, losses, 'lost');
  if (!loss) return;
  const message = `This was not done, because you would lose ${describe(loss)}, and could not undo that yourself. Pass acceptLoss to do it anyway.`;
  throw refusal('ACCESS_LOSS', message, loss);
}

/**
 * The losses of control, which is the managing and reading actions. Giving up an allow of one's own is no
 * surprise, so what that alone costs is left out.
 */
async function lostControl(
  draft: Draft,
  affected: Affected,
  changes: AccessChange[],
): Promise<AccessChange[]> {
  const { model, writer } = draft;
  const isControl = (name: string): boolean => {
    const { action } = model.permissions.covered(name)[0]!;
    return action !== undefined && [model.rules.manage, model.rules.read].includes(action);
  };
  const ofControl = (all: AccessChange[]): AccessChange[] =>
    all
      .map((change) => ({ ...change, lost: change.lost.filter(isControl) }))
      .filter(({ lost }) => lost.length > 0);
  const keyOf = ({ resource, permission }: Entry): string => pairKey(resource, permission);
  const givenUp = new Set(
    draft.editedPairs
      .filter(({ subject }) => subject === writer)
      .flatMap((pair) =>
        pair.weakened.filter(
          ({ effect, permission }) => effect === 'allow' && pair.entry(permission)?.effect !== 'deny',
        ),
      )
      .map(keyOf),
  );
  const losses = ofControl(changes);
  if (losses.length === 0 || givenUp.size === 0) return losses;
  const isGivenUp = (entry: Entry): boolean =>
    entry.subject === writer &&
    entry.effect === 'allow' &&
    !entry.origin &&
    !entry.self &&
    givenUp.has(keyOf(entry));
  const without = ofControl(await changesFor(draft, affected, writer!, { isSetAside: isGivenUp }));
  // Under `levels`, an allow that is given up may have been holding the writer down.
  const lost = new Map(losses.map((change) => [change.resource, change.lost]));
  return without.map((change) => ({
    ...change,
    lost: change.lost.filter((name) => lost.get(change.resource)?.includes(name)),
  }));
}

/** Empty when every witness is hidden from the writer. */
interface Witness {
  resource?: string;
  permission?: string;
}

async function witnessOf(
  { before, writer }: Draft,
  changes: readonly AccessChange[],
  kind: 'gained' | 'lost',
): Promise<Witness | undefined> {
  const witnesses = changes.filter((change) => change[kind].length > 0);
  if (witnesses.length === 0) return undefined;
  const [known] = await before.resolve(() =>
    witnesses.filter(({ resource }) => knowsOf(before, writer!, resource)),
  );
  return known ? { resource: known.resource, permission: known[kind][0] } : {};
}

const describe = ({ resource, permission }: Witness): string =>
  resource ? `${permission} on ${resource}` : 'access to something that is hidden from you';

const refusal = (code: 'SELF_ESCALATION' | 'ACCESS_LOSS', message: string, witness: Witness): TreegateError =>
  new TreegateError(code, message, { details: { witness: witness.resource ? witness : null } });
