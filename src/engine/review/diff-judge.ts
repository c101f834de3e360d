import { type PermissionChange, permissionChanges } from '../../core/decision/access-change.js';
import { decide, decidingHit, holdsAlone } from '../../core/decision/decide.js';
import type { Entry } from '../../core/decision/entry.js';
import { showEntry } from '../../core/decision/explain/explain.js';
import { SEES_ALL } from '../../core/decision/explain/explanation.js';
import type { Grid } from '../../core/decision/grid.js';
import { entryReason, entryStatement, roleReason } from '../../core/decision/explain/reasons.js';
import { withinCeiling } from '../../core/decision/node.js';
import { getOrAdd, groupBy, unique } from '../../core/group.js';
import type { Model } from '../../core/model/model.js';
import type { Permission } from '../../core/model/permissions.js';
import type { Conditionality } from './access-report.js';
import { Pair, type Setting } from './cases/cases.js';
import { labelOf, permissionsOn } from './labels.js';
import type { ReviewedEntity } from './sweep/entities.js';
import type { Judge } from './sweep/outcomes.js';
import { weighDifferently } from './weighing.js';

/** A permission as it is asked of one type, and what it is under each model that has it. */
interface Asked {
  readonly name: string;
  readonly label: string;
  readonly byModel: readonly (Permission | undefined)[];
}

/** A gain or a loss, with the entries that count under each model in a case in which it comes about. */
export interface Change extends PermissionChange<Asked>, Conditionality {
  readonly grids: readonly Grid[];
}

/** How a subject's access to a resource differs. One object stands for all pairs that differ in the same way. */
export interface Difference {
  readonly subjectType: string;
  readonly resourceType: string;
  readonly gained: string[];
  readonly lost: string[];
  /** Those of them that are gained or lost only under some contexts, or at some times. */
  readonly conditional: string[];
  /** The answers are the same today, and differ once an entry has expired. */
  readonly later: boolean;
}

/** Compares two models. */
export class DiffJudge implements Judge<Difference> {
  private readonly byType = new Map<string, Asked[]>();
  private readonly differences = new Map<string, Difference>();
  private readonly mattering = new Map<string, boolean>();

  private readonly models: readonly Model[];
  readonly now: number;

  constructor(private readonly settings: readonly Setting[]) {
    this.models = settings.map(({ model }) => model);
    this.now = settings[0]!.circumstances.now;
  }

  pairOf(subject: ReviewedEntity, resource: ReviewedEntity, grids: readonly Grid[]): Pair {
    return new Pair(this.settings, subject, resource, grids);
  }

  kindOf({ type }: ReviewedEntity): string {
    return type;
  }

  matters(resourceType: string, entry: Pick<Entry, 'effect' | 'permission'>): boolean {
    return getOrAdd(this.mattering, `${resourceType} ${entry.effect} ${entry.permission}`, () =>
      this.askedOf(resourceType).some(({ byModel }) => weighDifferently(this.models, byModel, entry)),
    );
  }

  judge(subject: ReviewedEntity, resource: ReviewedEntity, grids: readonly Grid[]): Difference | undefined {
    const changes = this.changes(this.pairOf(subject, resource, grids));
    if (changes.length === 0) return undefined;
    const labels = (wanted: string): string[] =>
      changes.filter(({ change }) => change === wanted).map(({ asked }) => asked.label);
    const difference = {
      subjectType: subject.type,
      resourceType: resource.type,
      gained: labels('gain'),
      lost: labels('loss'),
      conditional: unique(changes.filter(({ conditional }) => conditional).map(({ asked }) => asked.label)),
      later: changes.every(({ moment }) => moment > this.now),
    };
    return getOrAdd(this.differences, JSON.stringify(difference), () => difference);
  }

  changes(pair: Pair): Change[] {
    const all = this.askedOf(pair.resource.type);
    // Most permissions meet no open condition, and share their one case.
    const changes = [...groupBy(all, ({ byModel }) => pair.cases(byModel))].flatMap(([cases, asked]) => {
      const found = cases.grids.flatMap((grids) =>
        this.changesIn(pair.subject, asked, grids).map((each) => ({ ...each, grids })),
      );
      return [...groupBy(found, (each) => `${each.change} ${each.asked.name}`).values()].map((alike) => {
        const first = alike.reduce((a, b) => (b.moment < a.moment ? b : a));
        const conditional = alike.filter(({ moment }) => moment === first.moment).length < cases.grids.length;
        return { ...first, conditional, conditions: conditional ? cases.conditions : [] };
      });
    });
    return changes.sort((a, b) => all.indexOf(a.asked) - all.indexOf(b.asked));
  }

  private changesIn(
    { chains }: ReviewedEntity,
    asked: readonly Asked[],
    grids: readonly Grid[],
  ): PermissionChange<Asked>[] {
    const holds = ({ byModel }: Asked, index: number, moment: number): boolean => {
      const permission = byModel[index];
      return !!permission && decide(this.models[index]!, permission, chains[index], grids[index]!, moment);
    };
    return permissionChanges(asked, grids, this.now, holds);
  }

  /** Why one model answers as it does. */
  reason(
    modelIndex: number,
    { subject, resource, wholeGrids }: Pair,
    { asked, moment, grids }: Change,
  ): string {
    const [grid, whole] = [grids[modelIndex]!, wholeGrids[modelIndex]!];
    const model = this.models[modelIndex]!;
    const chain = subject.chains[modelIndex];
    const permission = asked.byModel[modelIndex];
    if (!chain) return `${subject.ref} is not a subject in this model`;
    if (!resource.chains[modelIndex]) return `${resource.ref} is not an entity in this model`;
    if (!permission) return `this model has no permission ${asked.name}`;
    const needed = [permission, ...permission.prerequisites];
    const deciding = needed.find((each) => !holdsAlone(model, each, chain, grid, moment)) ?? permission;
    const through = deciding === permission ? '' : `${permission.name} requires ${deciding.name}, and `;
    if (!withinCeiling(model, chain, deciding)) return through + roleReason(chain, deciding);
    const hit = decidingHit(model, deciding, chain, grid, moment);
    const answerOn = (some: Grid): boolean => decide(model, permission, chain, some, moment);
    const counting = new Set(grid);
    const missed = whole.find(
      (at) =>
        !counting.has(at) &&
        answerOn(whole.filter((each) => each === at || counting.has(each))) !== answerOn(grid),
    );
    const note = missed ? `; ${entryStatement(showEntry(missed, true, SEES_ALL))}, which is not met` : '';
    return through + entryReason(deciding, hit ? showEntry(hit.at, true, SEES_ALL) : null, hit?.force) + note;
  }

  private askedOf(typeName: string): Asked[] {
    return getOrAdd(this.byType, typeName, () => {
      const applying = this.models.flatMap((model) => permissionsOn(model, typeName));
      const byName = new Map(applying.map((permission) => [permission.name, permission]));
      return [...byName].map(([name, permission]) => ({
        name,
        label: labelOf(permission, typeName),
        byModel: this.models.map(({ permissions }) => permissions.all.find((each) => each.name === name)),
      }));
    });
  }
}
