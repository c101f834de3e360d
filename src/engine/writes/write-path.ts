// Every write takes this path. A write only stages its change in a draft. The guards work from the
// difference between the draft's two states, so no write can leave one out. To add a write, see `STAGES`
// in actor/writes.ts.
import { TreegateError } from '../../core/errors.js';
import { clearEntriesOf } from './clear-entries.js';
import type { Draft } from './draft.js';
import { guardAccess } from './guards/access-guard.js';
import { guardDocuments } from './guards/rights/documents/document-guard.js';
import { requireUnlinked } from './guards/rights/rows-guard.js';
import { guardEntities } from './guards/rights/entity-guard.js';
import { guardEntries } from './guards/rights/entry-guard.js';
import { guardTenants, requireSameTenants } from './guards/rights/tenant-guard.js';
import { guardMonotonic } from './guards/monotonic-guard.js';
import { guardShape } from './guards/shape.js';
import { guardShardKeys } from './guards/shard-keys.js';
import { type Effects, effectsOf, requireAsPreviewed } from './preview.js';

/**
 * Puts a change into the draft, and gives what the write returns. The guards run afterwards, so two duties
 * are the stage's own:
 *
 * - Before it reports anything about stored data, such as a conflict, it makes sure that the writer may
 *   know of it. That is why stages ask for some rights that the guards ask for again.
 * - Unless it sets `draft.data`, it keeps the fields that decide access, such as a role, out of what a user supplies.
 */
export type Stage<Result> = (draft: Draft) => Promise<Result>;

/** What a write would do. */
export interface Preview extends Effects {
  /** Whether the write would go through. */
  allowed: boolean;
  /** `OK`, or the code that it would be refused with. */
  outcome: 'OK' | TreegateError['code'];
  message: string | null;
  /** For a refusal, the `extensions` that its error would have. */
  details?: Record<string, unknown>;
}

/** Afterwards the change is known to be valid, and within the writer's rights. */
async function stageAndAuthorize<Result>(draft: Draft, stage: Stage<Result>): Promise<Result> {
  const result = await stage(draft);
  await draft.settle();
  requireSameTenants(draft);
  await guardEntities(draft);
  await guardDocuments(draft);
  await guardEntries(draft);
  await guardTenants(draft);
  await guardShardKeys(draft);
  await guardShape(draft);
  // Last, since the writer needs no rights over what merely goes with an entity.
  await clearEntriesOf(draft);
  return result;
}

/** Refuses a change for what it would do to anyone's access. A preview still shows the effects of such a one. */
async function guardEffects(draft: Draft): Promise<void> {
  // First, since passing acceptLoss would not get past it.
  await guardMonotonic(draft);
  await guardAccess(draft);
  if (draft.writer) await requireUnlinked(draft);
}

/** Leaves the draft ready to commit, or refuses. */
export async function prepare<Result>(
  draft: Draft,
  stage: Stage<Result>,
  previewId?: string,
): Promise<Result> {
  const result = await stageAndAuthorize(draft, stage);
  await guardEffects(draft);
  if (previewId !== undefined) await requireAsPreviewed(draft, previewId);
  return result;
}

/**
 * The same steps, on a draft that is never committed. A write that its writer has no right to make shows no
 * effects and no `result`, since those could tell a user about things that they may not touch.
 */
export async function preview<Result>(
  draft: Draft,
  stage: Stage<Result>,
): Promise<{ preview: Preview; result?: Result }> {
  let staged: { result: Result } | undefined;
  let refusal: TreegateError | undefined;
  try {
    staged = { result: await stageAndAuthorize(draft, stage) };
    await guardEffects(draft);
  } catch (error) {
    if (!(error instanceof TreegateError) || error.code === 'UNAVAILABLE') throw error;
    refusal = error;
  }
  const effects =
    staged && refusal?.code !== 'LIMIT_EXCEEDED'
      ? await effectsOf(draft)
      : { changes: [], complete: !staged, abridged: false, previewId: null };
  const verdict = {
    allowed: !refusal,
    outcome: refusal?.code ?? 'OK',
    message: refusal?.message ?? null,
    ...(refusal && { details: refusal.extensions }),
  } as const;
  return { preview: { ...verdict, ...effects }, ...staged };
}
