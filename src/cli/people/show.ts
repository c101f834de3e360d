import type { Command } from 'commander';
import { TreegateError } from '../../core/errors.js';
import type { Hierarchy } from '../../core/model/definition.js';
import { doesNotExist, typeOfRef } from '../../core/values/refs.js';
import type { Actor } from '../../engine/actor/actor.js';
import { describeShutOut } from '../../engine/people/shut-out.js';
import { describeRow } from '../../engine/people/wording.js';
import { type ReadFlags, withReadFlags } from '../inputs.js';
import { type Outcome, readAsOperator } from './as-operator.js';

/** Where an entity stands, under `heading`, with the row behind each parent that a relation gives. */
export async function standingOf(
  operator: Actor,
  ref: string,
  heading: (id: string) => string,
): Promise<Outcome & { json: object }> {
  const entity = await operator.entity({ id: ref });
  if (!entity) throw new TreegateError('NOT_FOUND', doesNotExist(ref));
  const { id } = entity;
  const [placement, parentSources, shutOuts] = await Promise.all([
    operator.placement({ id }),
    operator.parentSources({ id }),
    typeOfRef(operator.engine.model, id).isSubject ? operator.shutOuts({ subject: id }) : [],
  ]);
  const { parents, subjectParents, tenant, role } = placement;
  const line = (label: string, hierarchy: Hierarchy) => (parent: string) => {
    const row = parentSources.find((each) => each.hierarchy === hierarchy && each.parent === parent);
    return `  ${label} ${parent}${row ? `, by ${describeRow(row.source)}` : ''}`;
  };
  const lines = [
    heading(id),
    ...(role === null ? [] : [`  role ${role}`]),
    ...subjectParents.map(line('member of', 'subject')),
    ...parents.filter((parent) => !subjectParents.includes(parent)).map(line('under', 'resource')),
    ...(tenant ? [`  in the tenant ${tenant}`] : []),
    ...(parents.length + subjectParents.length === 0 && !tenant ? ['  no parent'] : []),
    ...shutOuts.map((each) => `  ${describeShutOut(each)}`),
  ];
  return { json: { id, ...placement, parentSources, shutOuts }, lines };
}

export function defineShow(command: Command): void {
  withReadFlags(command)
    .argument('<entity>', 'such as user:sandy')
    .action((ref: string, flags: ReadFlags) =>
      readAsOperator(flags, (operator) => standingOf(operator, ref, (id) => id)),
    );
}
