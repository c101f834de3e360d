import type { Database } from '../databases.js';
import { Gateway } from '../gateway.js';
import { seeded } from '../random.js';
import { servedGrants } from '../tenants/writes.js';
import { inRounds } from '../timing.js';
import type { Switch } from './switch-off.js';

/** A gateway's code takes about this long to be compiled for speed. */
const WARM_UP_SECONDS = 12;
const ROUNDS = { rounds: 9 };

const random = seeded(17);

type Round = () => Promise<number>;

function without<Result>(
  database: Database,
  name: Switch,
  work: (round: Round) => Promise<Result>,
): Promise<Result> {
  const options = ['--import', 'tsx', '--import', new URL(`switch-off.ts?${name}`, import.meta.url).href];
  const warmed = async (...gateways: Gateway[]): Promise<Result> => {
    await servedGrants(gateways, random, WARM_UP_SECONDS);
    return work(() => servedGrants(gateways, random, 1));
  };
  return Gateway.run(
    database,
    (first) => Gateway.run(database, (second) => warmed(first, second), options),
    options,
  );
}

/** Owners' grants a second on two gateways, in each round, by what is switched off. */
export const servedRates = (database: Database): Promise<Record<Switch, number[]>> =>
  without(database, 'Nothing', (Nothing) =>
    without(database, 'The bundler', (unbundled) =>
      without(database, 'Cohorts', (Cohorts) =>
        inRounds({ 'The bundler': unbundled, Nothing, Cohorts }, ROUNDS),
      ),
    ),
  );
