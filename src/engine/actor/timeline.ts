import { badInput, quote } from '../../core/errors.js';
import { unknownName } from '../../core/suggest.js';
import { isList } from '../../core/values/bson.js';
import { canonicalSubject, resourceOrBuiltIn, subjectOrBuiltIn } from '../../core/values/refs.js';
import { parseTimestamp } from '../../core/values/timestamp.js';
import { type Change, CHANGE_KINDS } from '../changes/change.js';
import { readableChanges, recordedNamesOf } from '../changes/readable.js';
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
    asParent: !(await visibility.isHidden(ref)),
    names: await visibility.facts.resolve(() => recordedNamesOf(visibility, ref)),
  });
  const by = ifGiven(input.by, (name) => authorNamed(asker, name));
  const subject = await ifGiven(input.subject, (ref) => party(subjectOrBuiltIn(model, ref)));
  const resource = await ifGiven(input.resource, (ref) => party(resourceOrBuiltIn(model, ref)));
  const parties = [subject, resource].flatMap((each) => each?.ref ?? []);
  const page = await timelinePage(visibility.facts, {
    first: input.first,
    after: input.after,
    since,
    until,
    kinds,
    by,
    subject,
    resource,
    keep: user ? (lines) => readableChanges(visibility, user, { parties, author: !!by }, lines) : undefined,
  });
  return visibility.withoutHiddenParentsOrRoles(page);
}

function authorNamed(asker: Asker, name: string): string {
  if (OTHER_AUTHORS.includes(name)) return name;
  if (typeof name === 'string' && name.includes(':')) return canonicalSubject(asker.engine.model, name);
  throw badInput(
    `by: expected a subject such as "user:ann", or one of ${OTHER_AUTHORS.join(', ')}, not ${quote(name)}.`,
  );
}
