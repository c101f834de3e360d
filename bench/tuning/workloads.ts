import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Check, Consistency, Treegate } from '../../dist/index.js';
import { range, seeded } from '../random.js';
import { callers } from '../tenants/pages.js';
import { ITEMS_EACH, mayView, newestFor, QUIET_TENANTS, refOf, TENANT_SIZE } from '../tenants/world.js';
import { anyShare } from '../tenants/writes.js';

const ROUND_MS = 400;
const CALLERS = 32;
const HOT_SET = 500;
const BATCH = 1_000;
const READERS = 200;

type Pair = readonly [user: number, item: number];
/** One round. It gives how many times a second the work was done. */
type Workload = (instances: readonly Treegate[]) => Promise<number>;

const random = seeded(13);

function anyPair(): Pair {
  const first = random(QUIET_TENANTS) * TENANT_SIZE;
  return [first + random(TENANT_SIZE), first * ITEMS_EACH + random(TENANT_SIZE * ITEMS_EACH)];
}

const hotSet = range(HOT_SET).map(anyPair);
const hotPair = (): Pair => hotSet[random(HOT_SET)]!;

const checkOf = ([user, item]: Pair): Check => ({
  subject: refOf('user', user),
  permission: 'view',
  resource: refOf('item', item),
});

async function ask(treegate: Treegate, pairs: readonly Pair[], consistency?: Consistency): Promise<void> {
  const answers = await treegate.scope({ consistency }).areAllowed(pairs.map(checkOf));
  assert.ok(pairs.every((pair, index) => answers[index] === mayView(...pair)));
}

const readers = callers().team.slice(0, READERS);
const newestOf = new Map(readers.map((user) => [user, newestFor(user)[0]!]));

async function readPage(treegate: Treegate, user: number): Promise<void> {
  const orderBy = { field: 'updatedAt', direction: 'desc' } as const;
  const { nodes } = await treegate.findAll({ subject: refOf('user', user), type: 'item', orderBy });
  assert.equal(nodes[0]!.id, refOf('item', newestOf.get(user)!));
}

/** Each user asks about an item in their innermost folder, which caches every user and folder. */
export async function warm(treegate: Treegate): Promise<void> {
  const pairs = range(QUIET_TENANTS * TENANT_SIZE).map((user): Pair => [user, (user + 1) * ITEMS_EACH - 1]);
  for (const batch of [pairs, hotSet]) await ask(treegate, batch);
  for (const user of readers) await readPage(treegate, user);
}

/** The callers are spread over this many instances. */
const repeated =
  (atOnce: number, step: (treegate: Treegate) => Promise<unknown>, spread = 1): Workload =>
  async (instances) => {
    const startedAt = performance.now();
    let count = 0;
    const keepAsking = async (caller: number): Promise<void> => {
      // Each gives way, as requests that come over a network do.
      for (; performance.now() - startedAt < ROUND_MS; count++)
        await step(instances[caller % spread]!).then(nextTurn);
    };
    await Promise.all(range(atOnce).map(keepAsking));
    return (1000 * count) / (performance.now() - startedAt);
  };

const grantIn = (tenant: number) => ({ ...anyShare(tenant, random), permission: 'comment-item' });

function grantAsOwner(treegate: Treegate): Promise<unknown> {
  const { owner, ...grant } = grantIn(random(QUIET_TENANTS));
  return treegate.as(refOf('user', owner)).grant(grant);
}

export const WORKLOADS = {
  'Hot checks, 32 at once': repeated(CALLERS, (treegate) => ask(treegate, [hotPair()])),
  'Random checks, one at a time': repeated(1, (treegate) => ask(treegate, [anyPair()])),
  'Random checks, 32 at once': repeated(CALLERS, (treegate) => ask(treegate, [anyPair()])),
  '`STRICT` checks, one at a time': repeated(1, (treegate) => ask(treegate, [anyPair()], 'STRICT')),
  'Pages, one at a time': repeated(1, (treegate) => readPage(treegate, readers[random(readers.length)]!)),
  "Owners' grants, one at a time": repeated(1, grantAsOwner),
  "Owners' grants, 32 at once on two instances": repeated(CALLERS, grantAsOwner, 2),
  'Batches of 1,000 grants': repeated(1, (treegate) =>
    treegate.asOperator().changeAccess({ grants: range(BATCH).map(() => grantIn(random(QUIET_TENANTS))) }),
  ),
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;
