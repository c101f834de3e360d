import { badInput } from '../../core/errors.js';
import { isShadowed } from '../../engine/data/shadow/collection.js';
import type { Access } from './access.js';
import type { AnyModel } from './types.js';

/** Whether the plugin must leave this model's commands as Mongoose would send them. */
export const isShadowedFor = async (access: Access, model: AnyModel): Promise<boolean> =>
  isShadowed((await access.caller()).engine, model.collection.name);

/** In shadow mode the refusal is only reported. */
export async function refuseEstimate(access: Access, { collection: { name } }: AnyModel): Promise<void> {
  const refusal = badInput('accessibleBy cannot narrow estimatedDocumentCount. Use countDocuments.');
  const { engine, subject, terms } = await access.caller();
  if (!isShadowed(engine, name)) throw refusal;
  const site = {
    subject,
    actor: terms.actor,
    place: `${name}.estimatedDocumentCount`,
    kind: 'call',
  } as const;
  engine.shadow!.observe(site, () => Promise.reject(refusal));
}

const onlyShadowed = new WeakMap<Access, boolean>();

export function noteCommand(marks: readonly Access[], wasShadowed: boolean): void {
  for (const mark of marks) onlyShadowed.set(mark, wasShadowed && onlyShadowed.get(mark) !== false);
}

/** Each command that was sent as this caller was shadowed, so none has left anything out. */
export const hidNothing = (access: Access): boolean => onlyShadowed.get(access) === true;
