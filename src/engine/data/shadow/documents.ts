// Which of the documents that a call reached would have been kept from it, and by which rule.
import { rowName } from '../../../core/decision/explain/explanation.js';
import { unique } from '../../../core/group.js';
import { MOST_CHECKED_IDS } from '../../../core/limits.js';
import { touches } from '../../../core/query/expression.js';
import { keyOf } from '../../../core/values/compare.js';
import { refOfStoredId } from '../../../core/values/refs.js';
import { allows } from '../../reads/checks.js';
import type { Facts } from '../../reads/load/facts.js';
import { type Finding, findingOfCheck, unjudged } from '../../shadow/finding.js';
import { reachFor } from '../reach/narrow.js';
import type { Wanted } from '../reach/reach.js';
import type { View } from './view.js';

export interface Reached {
  readonly id: unknown;
  /** The paths with a `read` rule that it was given out with. */
  readonly shown?: readonly string[];
}

export const tooMany = (kind: Finding['kind']): Finding =>
  unjudged(kind, 'LIMIT_EXCEEDED', `Only the first ${MOST_CHECKED_IDS} documents were judged.`);

/** The findings on each document, in order. It takes at most `MOST_CHECKED_IDS`. */
export async function judgeDocuments(
  { handle, memory }: View,
  facts: Facts,
  documents: readonly Reached[],
  wanted: Wanted,
): Promise<Finding[][]> {
  const { model, name, subject, types, choice } = handle;
  const [kind, onField] = wanted.writes ? (['write', 'write'] as const) : (['row', 'field'] as const);
  const refusal = (rule: string, reason: string): Finding => ({ kind, rule, treegate: 'refuses', reason });
  // It also refuses what a guarded call could not ask for.
  const reach = reachFor({ handle, memory }, wanted);

  if (types.length === 0) {
    const among = await reach.among(facts, { _id: { $in: documents.map(({ id }) => id) } });
    const reached = new Set(among?.map(keyOf));
    const why = 'is neither about the caller nor about what they manage';
    return documents.map(({ id }) =>
      reached.has(keyOf(id)) ? [] : [refusal(`rows of ${name}`, `The row ${rowName(id)} ${why}.`)],
    );
  }

  const findingsOn = ({ id, shown = [] }: Reached): Finding[] => {
    const entities = types.flatMap((type) => {
      const resource = refOfStoredId(type, id);
      return resource && facts.node(resource, 'resource') ? { type, resource } : [];
    });
    const refs = types.flatMap((type) => refOfStoredId(type, id) ?? []);
    if (entities.length === 0 && refs.length > 0 && !refs.some((ref) => facts.excludedNode(ref, 'resource')))
      return [
        unjudged(
          kind,
          'NOT_FOUND',
          'The document was deleted before it was judged, or was not yet committed.',
        ),
      ];
    const whyNone =
      refs.length > 0
        ? `its type's "where" or "tenant" leaves it out`
        : 'its _id is not of the kind that its type has';
    if (!entities.some(({ type }) => (choice.type ?? type.name) === type.name))
      return [refusal('no entity', `Nobody has access to the document ${rowName(id)}, because ${whyNone}.`)];
    return entities.flatMap(({ type, resource }) => {
      const check = (as: Finding['kind'], asked: string): Finding => {
        const permission = model.permissions.asked(asked, type.name);
        const allowed = allows(facts, subject, permission, resource);
        return findingOfCheck(as, facts, { subject, permission, resource }, allowed);
      };
      const isOwnNew = wanted.writes && memory.created.has(resource);
      const names = isOwnNew ? [] : [...(wanted.permissionsOn?.(type) ?? []), ...wanted.permissions];
      const own = unique(names).map((each) => check(kind, each));
      if (own.some(({ treegate }) => treegate === 'refuses')) return own;
      const fields = type.fieldRules.flatMap(({ path: field, read }): Finding[] => {
        if (!read || !(shown.includes(field) || touches(wanted.paths, field))) return [];
        if (read !== 'never') return [{ ...check(onField, read.name), field }];
        return [{ ...refusal(read, `No caller may read "${field}".`), kind: onField, resource, field }];
      });
      return [...own, ...fields];
    });
  };
  return facts.resolve(() => documents.map(findingsOn));
}
