import { type Command, Option } from 'commander';
import { TreegateError } from '../../core/errors.js';
import { type Effect, EFFECTS } from '../../core/model/definition.js';
import type { Model } from '../../core/model/model.js';
import { isBuiltIn } from '../../core/values/refs.js';
import type { Actor } from '../../engine/actor/actor.js';
import { expiryOf, type Grant } from '../../engine/ledger.js';
import { describeShutOut } from '../../engine/people/shut-out.js';
import { EXPIRES_HELP, expiryOfFlag, type TimeZoneFlag, withTimeZoneFlag } from '../time-flags.js';
import { dryRunOf } from '../changes/previewed.js';
import { optionsOf, writeAsOperator, withWriteFlags, type WriteFlags } from './as-operator.js';
import { overrideLines } from './override-lines.js';

const MOST_OVERRIDES_SHOWN = 10;
const DONE = { allow: 'Allowed', deny: 'Denied', forbid: 'Forbade' };

interface GrantFlags extends WriteFlags, TimeZoneFlag {
  effect: Effect;
  expires?: string;
  replace?: boolean;
  withStronger?: boolean;
}

const untilText = ({ expiresAt }: Grant): string => (expiresAt ? ` until ${expiresAt.toISOString()}` : '');

const grantLine = (grant: Grant): string =>
  `${DONE[grant.effect]} ${grant.subject} ${grant.permission} on ${grant.resource}${untilText(grant)} (grant ${grant.id}).`;

async function overridesOf(operator: Actor, deny: Grant, withStronger?: boolean): Promise<string[]> {
  const preview = await operator.previewDeny({ ...deny, withStronger });
  if (preview.overriddenBy.length === 0)
    return preview.complete ? [] : ['Not every member was checked for allows that win over this deny.'];
  return [
    ...overrideLines('This deny', preview, MOST_OVERRIDES_SHOWN),
    '  No allow overrides a forbid. To make one, run this again with --effect forbid.',
  ];
}

/** Equal grants are independent, so an earlier end changes nothing while a longer grant stands. */
async function longerGrantsThan(operator: Actor, made: Grant): Promise<string[]> {
  const { subject, resource, permission, effect } = made;
  const { nodes } = await operator.grants({ subject, resource, status: 'active', first: 1_000 });
  return nodes
    .filter(
      (each) => each.permission === permission && each.effect === effect && expiryOf(each) > expiryOf(made),
    )
    .map(
      (each) =>
        `The equal grant ${each.id} lasts ${each.expiresAt ? untilText(each).trim() : 'for ever'}. To shorten it, use set-expiry.`,
    );
}

async function shutOutsOver(operator: Actor, { subject }: Grant): Promise<string[]> {
  if (isBuiltIn(subject)) return [];
  const shutOuts = await operator.shutOuts({ subject });
  return shutOuts.map((each) => `${describeShutOut(each)} No allow counts there.`);
}

/** A forbid, a nearer deny, a role or a prerequisite can each leave an allow without effect. */
async function refusalOf(operator: Actor, model: Model, made: Grant): Promise<string[]> {
  const { subject, resource } = made;
  // `everything` has no type, so an action is asked there for each.
  const permissions = isBuiltIn(resource)
    ? model.permissions.covered(made.permission).map(({ name }) => name)
    : [made.permission];
  for (const permission of permissions) {
    const { allowed, reason } = await operator.explain({ subject, permission, resource });
    if (!allowed) return [`${subject} still does not have ${permission} on ${resource}. ${reason}`];
  }
  return [];
}

/** The ways in which the grant may not do what its author expects. It is written by now, so a failure here is only a warning. */
async function warningsOn(
  operator: Actor,
  model: Model,
  made: Grant,
  { withStronger }: GrantFlags,
): Promise<string[]> {
  try {
    return [
      ...(await longerGrantsThan(operator, made)),
      ...(made.effect === 'deny' ? await overridesOf(operator, made, withStronger) : []),
      ...(made.effect === 'allow' ? await refusalOf(operator, model, made) : []),
      ...(made.effect === 'allow' ? await shutOutsOver(operator, made) : []),
    ];
  } catch (error) {
    if (!(error instanceof TreegateError)) throw error;
    return [`The grant was made, but what overrides it could not be checked. ${error.message}`];
  }
}

export function defineGrant(command: Command): void {
  withTimeZoneFlag(withWriteFlags(command))
    .argument('<subject>', 'such as team:product, anyone or signedIn')
    .argument('<permission>', "such as view; a forbid can name '*'")
    .argument('<resource>', 'such as folder:plans, or everything')
    .addOption(new Option('--effect <effect>', "the grant's effect").choices(EFFECTS).default('allow'))
    .option('--expires <when>', EXPIRES_HELP)
    .option('--replace', 'revoke the opposite entry, if there is one')
    .option('--with-stronger', 'deny every stronger permission too')
    .action(async (subject: string, permission: string, resource: string, flags: GrantFlags) => {
      const { effect, expires, replace, withStronger } = flags;
      const expiresAt = expires === undefined ? null : expiryOfFlag(expires, flags);
      await writeAsOperator(flags, async (operator, model) => {
        const terms = { subject, permission, resource, effect, expiresAt, replace, withStronger };
        if (flags.dryRun)
          return dryRunOf(
            await operator.previewGrant(terms),
            `Would ${effect} ${subject} ${permission} on ${resource}.`,
          );
        const grants = await operator.grant({ ...terms, ...optionsOf(flags) });
        const warnings = await warningsOn(operator, model, grants[0]!, flags);
        return { json: { grants }, lines: grants.map(grantLine), warnings };
      });
    });
}
