// Where a tenant is allowed as a whole, the allows inside it matter only to the documents that a refusal reaches too.
import type { Containers } from './containers.js';
import { unique } from '../../group.js';
import { isBuiltIn } from '../../values/refs.js';
import { type Rank, rankAllows, type Seeds, type Stages, type Walk } from './seeds.js';

const refusedIn = (ranks: ReadonlyMap<string, Rank>): string[] =>
  [...ranks].flatMap(([name, rank]) => (rankAllows(rank) ? [] : name));

/** The tenants in which a document is allowed unless it is forbidden, or refused by an entry nearer than its tenant. */
export function wholeTenants(stages: Stages, tenants: Containers): Set<string> {
  const whole = new Set<string>();
  const refusedEarlier = new Set<string>();
  for (const walks of stages.slice(1)) {
    const nearest = walks.flatMap((walk) => {
      const ranks = new Map<string, Rank>();
      for (const seeds of walk)
        for (const [tenant, rank] of tenants.pushDown({ ...seeds, onlyIf: true }).ranks)
          if (seeds.onlyIf === true || !rankAllows(rank))
            ranks.set(tenant, Math.min(rank, ranks.get(tenant) ?? Infinity));
      return [...ranks];
    });
    for (const [tenant, rank] of nearest)
      if (rankAllows(rank) && !refusedEarlier.has(tenant)) whole.add(tenant);
    for (const [tenant, rank] of nearest) if (!rankAllows(rank)) refusedEarlier.add(tenant);
    if (walks.flat().some(({ own }) => refusedIn(own).some(isBuiltIn))) break;
  }
  return whole;
}

/** The names with a refusal that one of these allows could override. */
export function contestedBy(
  stages: Stages,
  allows: ReadonlySet<Seeds>,
): Record<'own' | 'inherited', string[]> {
  const [own, inherited, rivals]: [string[][], string[][], Walk[]] = [[], [], []];
  for (const walks of stages.slice(1)) {
    rivals.push(...walks.filter((walk) => walk.some((seeds) => allows.has(seeds))));
    for (const walk of rivals.length > 0 ? walks : []) {
      inherited.push(...walk.map((seeds) => refusedIn(seeds.inherited)));
      // In its own walk, an entry on the document itself is nearer than any that is handed down.
      if (rivals.some((rival) => rival !== walk)) own.push(...walk.map((seeds) => refusedIn(seeds.own)));
    }
  }
  return { own: unique(own.flat()).filter((name) => !isBuiltIn(name)), inherited: unique(inherited.flat()) };
}
