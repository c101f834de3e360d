// What the events of a creation and a deletion record beside the parents.
import type { EntityNode } from '../../core/decision/node.js';
import type { EntityType } from '../../core/model/model.js';
import { isName, NAME_FIELDS } from '../../core/name-fields.js';
import type { Document } from '../../core/values/bson.js';
import { valueAt } from '../../core/values/paths.js';
import type { EventDetails } from '../ledger.js';
import type { Visibility } from '../reads/visibility.js';

const LONGEST_NAME = 200;

export const nameFieldsOf = ({ fields }: EntityType): string[] =>
  NAME_FIELDS.filter((field) => fields.includes(field));

/** A default role was given by nobody. */
export const creationDetails = ({ type, role }: EntityNode, document: Document | undefined): EventDetails =>
  role !== undefined && document && valueAt(document, type.roleField!) === role ? { role } : {};

/** `writer` sees the state before the deletion. For use inside `facts.resolve`. */
export function deletionDetails(
  writer: Visibility,
  { ref, type, parents, tenant }: EntityNode,
  document: Document | undefined,
): EventDetails {
  const field = nameFieldsOf(type).find((each) => isName(document?.[each]));
  const name = field && {
    field,
    text: (document![field] as string).slice(0, LONGEST_NAME).toWellFormed(),
    authorRead: writer.fields.readsValue(ref, field),
  };
  return { remains: { parents: [...parents.resource], ...(tenant && { tenant }), ...(name && { name }) } };
}
