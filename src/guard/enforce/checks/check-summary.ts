import { forbidden } from '../../../core/errors.js';
import type { Connection, FieldPlan } from '../../plan/plan-schema.js';
import { isFiltered } from '../../visible-filter.js';
import type { Call } from './check-rows.js';

/**
 * A count or a cursor cannot be corrected as a list can. Where rows may be hidden, it is served only if
 * its resolver, or that of its connection, was given the filter.
 */
export function checkSummary(
  { coordinate, summary }: FieldPlan,
  above: Connection | null,
  { info, checker }: Call,
): void {
  const hidesRows = above ? [...above.resultChecks.values()].some(Boolean) : summary?.rowsHaveRules;
  if (!hidesRows || (above?.filterHoldsAllRules && isFiltered(info))) return;
  const cure =
    !above?.filterHoldsAllRules && isFiltered(info)
      ? 'Its rows have rules that the filter does not hold. Leave those rows out yourself, and mark it @public.'
      : 'Put @visible on the field above, and query with visibleFilter(info) or, behind the proxy, ' +
        '--upstream-filter-arg. Where the rows need only rules.read, actorOf(info).collection() will do. ' +
        'If it is safe as it is, mark it @public.';
  throw checker.turnAway(
    coordinate,
    forbidden(`${coordinate} could count or name hidden rows, so it is denied. ${cure}`),
  );
}
