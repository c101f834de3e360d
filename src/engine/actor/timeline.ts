import { badInput, quote } from '../../core/errors.js';
import { unknownName } from '../../core/suggest.js';
import { isList } from '../../core/values/bson.js';
import { canonicalSubject, resourceOrBuiltIn, subjectOrBuiltIn } from '../../core/values/refs.js';
import { parseTimestamp } from '../../core/values/timestamp.js';
import { canHoldOthers, isCovered, refsBeneath } from '../changes/beneath.js';
import { type Change, CHANGE_KINDS, type Line, placeOf } from '../changes/change.js';
import { Past } from '../changes/past.js';
import { readableChanges, recordedNamesOf } from '../changes/readable.js';
import { retellChanges } from '../changes/retell.js';
import { type Party, timelinePage } from '../changes/timeline.js';
import { EXTERNAL } from '../ledger.js';
import type { Page } from '../reads/lists/page.js';
import type { Asker } from './asker.js';
import type { ChangesInput } from './inputs.js';

const OTHER_AUTHORS = ['operator', 'import', EXTERNAL];

const ifGiven = <Value, Read>(
  value: Value | null | undefined,
  read: (value: Value) => Read,
): Read | undefined => (value === undefined || value === null ? undefined : read(value));

export async function changes(asker: Asker, input: ChangesInput): Promise<Page<Change>> {
  asker.requireSignedIn();
  const { user } = asker;
  const { model } = asker.engine;
  const since = ifGiven(input.since, (time) => parseTimestamp(time, 'since'));
  const until = ifGiven(input.until, (time) => parseTimestamp(time, 'until'));
  if (since && until && since >= until)
    throw badInput(
      `The period ends (${until.toISOString()}) no later than it begins (${since.toISOString()}).`,
    );
  const kinds = input.kinds ?? CHANGE_KINDS;
  if (!isList(kinds)) throw badInput(`kinds: expected a list, not ${quote(kinds)}.`);
  for (const kind of kinds)
    if (!CHANGE_KINDS.includes(kind)) throw badInput(unknownName('kind', kind, CHANGE_KINDS));

  const visibility = await asker.visibility(input);
  // A match on a hidden parent would give away its name.
  const party = async (ref: string): Promise<Party> => ({
    ref,
    refs: [ref],
    asParent: !(await visibility.isHidden(ref)),
    names: await visibility.facts.resolve(() => recordedNamesOf(visibility, ref)),
  });
  const by = ifGiven(input.by, (name) => authorNamed(asker, name));
  const subject = await ifGiven(input.subject, (ref) => party(subjectOrBuiltIn(model, ref)));
  const resource = await ifGiven(input.resource, (ref) => party(resourceOrBuiltIn(model, ref)));
  const parties = [subject, resource].flatMap((each) => each?.ref ?? []);
  const root =
    resource?.asParent && !input.exact && canHoldOthers(model, resource.ref) ? resource : undefined;
  const refs = root ? await refsBeneath(visibility.facts, root.ref, since) : resource?.refs;
  const keep = async (lines: Line[]): Promise<Change[]> => {
    const named = lines.flatMap(({ change }) => [
      placeOf(change),
      ...(change.grant ? [change.grant.subject] : root ? [...change.from, ...change.to] : []),
    ]);
    const past = await Past.of(visibility, named);
    return visibility.facts.resolve(() => {
      const covered = root ? lines.filter((line) => isCovered(visibility, past, root, line)) : lines;
      return user
        ? readableChanges(visibility, past, { parties, author: !!by }, covered)
        : covered.map(({ change }) => change);
    });
  };
  const page = await timelinePage(visibility.facts, {
    first: input.first,
    after: input.after,
    since,
    until,
    kinds,
    by,
    subject,
    resource: refs && { ...resource!, refs },
    showsRoles: !user,
    keep: user || root ? keep : undefined,
  });
  return retellChanges(visibility, page);
}

function authorNamed(asker: Asker, name: string): string {
  if (OTHER_AUTHORS.includes(name)) return name;
  if (typeof name === 'string' && name.includes(':')) return canonicalSubject(asker.engine.model, name);
  throw badInput(
    `by: expected a subject such as "user:ann", or one of ${OTHER_AUTHORS.join(', ')}, not ${quote(name)}.`,
  );
}
