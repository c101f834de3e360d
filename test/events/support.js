import { setImmediate as nextTurn } from 'node:timers/promises';

/** Gathers an open instance's events. The result gives those since it was last called. */
export function listenTo({ engine }) {
  const events = [];
  engine.decisions.listen((event) => void events.push(event), { name: 'The test' });
  return async () => {
    await nextTurn();
    return events.splice(0);
  };
}

const SUMMED_UP = ['caller', 'kind', 'operation', 'field', 'permission', 'resource', 'outcome', 'count'];

export const linesOf = (events) =>
  events.map((event) => SUMMED_UP.flatMap((key) => event[key] ?? []).join(' '));
