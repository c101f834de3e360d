import { badInput } from '../../core/errors.js';
import { isShadowed } from '../../engine/data/shadow/collection.js';
import { siteOn } from '../../engine/shadow/site.js';
import type { Access } from './access.js';
import type { AnyModel } from './types.js';

/** Whether the plugin must leave this model's commands as Mongoose would send them. */
export const isShadowedFor = async (access: Access, model: AnyModel): Promise<boolean> =>
  isShadowed(await access.caller(), model.collection.name);

/** In shadow mode the refusal is only reported. */
export async function refuseEstimate(access: Access, { collection: { name } }: AnyModel): Promise<void> {
  const refusal = badInput('accessibleBy cannot narrow estimatedDocumentCount. Use countDocuments.');
  const { engine, subject, terms } = await access.caller();
  if (!isShadowed({ engine, terms }, name)) throw refusal;
  const site = { ...siteOn(name, 'estimatedDocumentCount', subject, terms), kind: 'call' } as const;
  engine.shadowFor(terms)!.observe(site, () => Promise.reject(refusal));
}

const onlyShadowed = new WeakMap<Access, boolean>();

export function noteCommand(marks: readonly Access[], wasShadowed: boolean): void {
  for (const mark of marks) onlyShadowed.set(mark, wasShadowed && onlyShadowed.get(mark) !== false);
}

/** Each command that was sent as this caller was shadowed, so none has left anything out. */
export const hidNothing = (access: Access): boolean => onlyShadowed.get(access) === true;
