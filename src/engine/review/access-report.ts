import { GRANTS } from '../../core/collections.js';
import { decide, decideWithout, decidingHit } from '../../core/decision/decide.js';
import type { Entry } from '../../core/decision/entry.js';
import { showEntry } from '../../core/decision/explain/explain.js';
import { type ExplainedEntry, SEES_ALL } from '../../core/decision/explain/explanation.js';
import type { Grid, GridEntry } from '../../core/decision/grid.js';
import { entryStatement } from '../../core/decision/explain/reasons.js';
import { bearsOn } from '../../core/decision/plan.js';
import { isOneOf } from '../../core/filter/link-filters.js';
import { getOrAdd, groupBy, unique } from '../../core/group.js';
import type { Hierarchy } from '../../core/model/definition.js';
import type { Model } from '../../core/model/model.js';
import type { Permission } from '../../core/model/permissions.js';
import { EVERYTHING, isPublicName, pairKey } from '../../core/values/refs.js';
import type { Engine } from '../engine.js';
import { expiryOf, type Grant, grantOf, type GrantRecord } from '../ledger.js';
import type { Facts } from '../reads/load/facts.js';
import { Pair, type Setting } from './cases/cases.js';
import { reviewScopeOf, type ReviewScopeInput, settingsOf } from './review-scope.js';
import { labelOf, permissionsOn } from './labels.js';
import { narrowing } from './narrowing.js';
import { type Narrow, type Parties, partiesOf, type ReviewedEntity } from './sweep/entities.js';
import type { Judge } from './sweep/outcomes.js';
import { gridsOf } from './sweep/layers.js';
import { type RowsFor, factsUnder, Sweep, type SweepOptions, type Visit } from './sweep/sweep.js';

export interface AccessReportInput<S = string, R = string, T = string, P = string>
  extends ReviewScopeInput<S, R, T>, SweepOptions {
  /** Only this permission, wherever it holds. */
  permission?: P | null;
  /** With `false`, the resource alone. */
  beneath?: boolean | null;
  /** Leaves out what a subject holds only through `signedIn` or `anyone`. Those two keep their own rows. */
  withoutPublic?: boolean | null;
}

/** Whether a row holds only under some contexts, or at some times. */
export interface Conditionality {
  conditional: boolean;
  /** The conditions on the context or the time that bear on a conditional row, like `forbidden when !context.mfa`. */
  conditions: string[];
}

/** What one entry lets one subject do to one resource. */
export interface AccessRow extends Parties, Conditionality {
  permissions: string[];
  reason: string;
  decidedBy: ExplainedEntry;
  /** Null for an entry from a relation or a self list, or one that was written past the ledger. */
  grant: Grant | null;
}

const isForPublic = ({ subject }: { subject: string }): boolean => isPublicName(subject);

const reads = ({ entry }: GridEntry, side: Hierarchy): boolean =>
  (entry.condition?.when.reads[side].length ?? 0) > 0;

/** The entry that allows a permission, and the conditions that this depends on. */
interface Finding {
  readonly at: GridEntry;
  readonly conditions: string[];
}

/** The permissions to report. */
type Held = readonly Permission[];

class AccessJudge implements Judge<Held> {
  private readonly byType = new Map<string, Permission[]>();
  private readonly outcomes = new Map<string, Permission[]>();

  private readonly model: Model;
  private readonly now: number;

  constructor(
    private readonly settings: readonly Setting[],
    private readonly root: string | undefined,
    private readonly input: AccessReportInput,
  ) {
    this.model = settings[0]!.model;
    this.now = settings[0]!.circumstances.now;
  }

  permissionsOn(typeName: string): Permission[] {
    const { model } = this;
    const { permission: name } = this.input;
    const isWanted = (permission: Permission): boolean => {
      if (typeof name !== 'string') return !permission.internal;
      const isOwnAction =
        permission.action === name && (permission.type === typeName || !model.types.has(typeName));
      return permission.name === name || isOwnAction;
    };
    return getOrAdd(this.byType, typeName, () => permissionsOn(model, typeName).filter(isWanted));
  }

  kindOf({ ref, type }: ReviewedEntity): string {
    return ref === this.root ? '' : type;
  }

  matters(resourceType: string, entry: Pick<Entry, 'effect' | 'permission'>): boolean {
    return (
      entry.effect === 'allow' &&
      this.permissionsOn(resourceType).some((each) => bearsOn(this.model, each, entry))
    );
  }

  pairOf(subject: ReviewedEntity, resource: ReviewedEntity, grids: readonly Grid[]): Pair {
    return new Pair(this.settings, subject, resource, grids);
  }

  judge(subject: ReviewedEntity, resource: ReviewedEntity, grids: readonly Grid[]): Held | undefined {
    const pair = this.pairOf(subject, resource, grids);
    const listed = this.permissionsOn(resource.type).filter((permission) => this.find(pair, permission));
    return listed.length > 0
      ? getOrAdd(this.outcomes, listed.map(({ name }) => name).join(), () => listed)
      : undefined;
  }

  /** Nothing when the permission holds in no case, or is not listed here. */
  find(pair: Pair, permission: Permission): Finding | undefined {
    const { model, now } = this;
    const chain = pair.subject.chains[0]!;
    const { grids, conditions } = pair.cases([permission]);
    const holding = grids
      .map(([grid]) => grid!)
      .filter((grid) => decide(model, permission, chain, grid, now));
    if (holding.length === 0) return undefined;
    const withoutPublic = this.setsPublicAside(pair, permission);
    const own = withoutPublic
      ? holding.filter((grid) => decideWithout(isForPublic, model, permission, chain, grid, now))
      : holding;
    const listed = own.flatMap((grid) => {
      const counted = withoutPublic
        ? grid.filter(({ entry }) => entry.effect !== 'allow' || !isForPublic(entry))
        : grid;
      const { at } = decidingHit(model, permission, chain, counted, now)!;
      return this.isListed(pair, permission, grid, at) ? at : [];
    });
    const at = listed.find(({ entry }) => !entry.condition) ?? listed[0];
    return at && { at, conditions: own.length < grids.length ? conditions : [] };
  }

  /** Where a condition reads the subject, the rows of `signedIn` and `anyone` do not speak for it. */
  private setsPublicAside(pair: Pair, permission: Permission): boolean {
    if (this.input.withoutPublic !== true || isPublicName(pair.subject.ref)) return false;
    return !pair.wholeGrids[0]!.some(
      (at) => isForPublic(at) && reads(at, 'subject') && pair.bearsOn(permission, at, 0),
    );
  }

  /**
   * A permission that is not about the resource's own type is listed where it begins. Otherwise one
   * abstract permission for a whole organization would add a row for each user on each item.
   */
  private isListed(pair: Pair, permission: Permission, grid: Grid, deciding: GridEntry): boolean {
    const { subject, resource, wholeGrids } = pair;
    if (permission.type === resource.type || resource.ref === this.root) return true;
    if (typeof this.input.permission === 'string' || deciding.resourceDistance === 0) return true;
    // It need not hold on the ancestor that bears the entry.
    if (wholeGrids[0]!.some((at) => reads(at, 'resource') && pair.bearsOn(permission, at, 0))) return true;
    return permission.prerequisites.some(
      (each) => decidingHit(this.model, each, subject.chains[0]!, grid, this.now)!.at.resourceDistance === 0,
    );
  }
}

/** Who can do what, in batches of rows. Bad input is refused before the first batch is asked for. */
export async function accessReport(
  engine: Engine,
  input: AccessReportInput,
): Promise<AsyncIterable<AccessRow[]>> {
  const { model } = engine;
  if (typeof input.permission === 'string') model.permissions.covered(input.permission);
  const factsByModel = await factsUnder(engine, [model]);
  const facts = factsByModel[0]!;
  const asked = await reviewScopeOf(factsByModel, input);
  const judge = new AccessJudge(settingsOf(factsByModel, input), asked.resource, input);
  const narrowed = narrowing(factsByModel, asked, (_, typeName) => judge.permissionsOn(typeName));
  const narrow: Narrow = (type) =>
    input.beneath === false ? isOneOf(type, [asked.resource ?? EVERYTHING]) : narrowed(type);
  const sweep = new Sweep(engine, factsByModel, { ...asked, narrow }, judge, input);
  const batches = sweep.rows((visit) => rowsOn(visit, judge));
  return withGrants(facts, batches);
}

function rowsOn(visit: Visit<Held>, judge: AccessJudge): RowsFor<Held, AccessRow> {
  const { resource } = visit;
  const gridOf = gridsOf(visit, 0);
  return (subject, permissions) => {
    const pair = judge.pairOf(subject, resource, [gridOf(subject)]);
    const findings = permissions.map((permission) => ({ permission, ...judge.find(pair, permission)! }));
    const groups = [...groupBy(findings, ({ at }) => at).values()].flatMap((ofEntry) => [
      ...groupBy(ofEntry, ({ conditions }) => conditions.join('\n')).values(),
    ]);
    return groups.map((group) => {
      const { at, conditions } = group[0]!;
      const decidedBy = showEntry(at, true, SEES_ALL);
      return {
        ...partiesOf(subject, resource),
        permissions: group.map(({ permission }) => labelOf(permission, resource.type)),
        conditional: conditions.length > 0,
        conditions,
        reason: entryStatement(decidedBy),
        decidedBy,
        grant: null,
      };
    });
  };
}

const keyOf = ({ subject, resource, permission }: Grant | ExplainedEntry): string =>
  `${permission} ${pairKey(subject, resource)}`;

/** Adds the grant behind each stored allow, with one read for each batch. */
async function* withGrants(facts: Facts, batches: AsyncIterable<AccessRow[]>): AsyncIterable<AccessRow[]> {
  for await (const rows of batches) {
    const stored = rows.filter(({ decidedBy }) => !decidedBy.self && !decidedBy.source);
    if (stored.length > 0) await addGrants(facts, stored);
    yield rows;
  }
}

/** Of equal grants, it takes the one that lasts longest. */
async function addGrants(facts: Facts, rows: readonly AccessRow[]): Promise<void> {
  const records = await facts.reader.find(GRANTS, {
    resourceId: { $in: unique(rows.map(({ decidedBy }) => decidedBy.resource)) },
    subjectId: { $in: unique(rows.map(({ decidedBy }) => decidedBy.subject)) },
    effect: 'allow',
    status: 'active',
  });
  const found = new Map<string, Grant>();
  for (const record of records) {
    const grant = grantOf(record as GrantRecord, facts.now());
    const other = found.get(keyOf(grant));
    if (grant.status === 'active' && (!other || expiryOf(grant) > expiryOf(other)))
      found.set(keyOf(grant), grant);
  }
  for (const row of rows) row.grant = found.get(keyOf(row.decidedBy)) ?? null;
}
