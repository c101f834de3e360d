import { badInput } from '../core/errors.js';
import { type Limits, resolveLimits } from '../core/limits.js';
import type { ModelDefinition, Ref } from '../core/model/definition.js';
import { sharedModel } from '../core/model/shared.js';
import { unknownName } from '../core/suggest.js';
import { ANYONE } from '../core/values/refs.js';
import type { MongoDatabase } from '../store/mongo/database.js';
import { MongoStore } from '../store/mongo/mongo-store.js';
import type { ReadOptions } from './actor/inputs.js';
import { Actor } from './actor/actor.js';
import { CALLER_KEYS, type CallerOptions, type CallerTerms, requireKeys, termsOf } from './caller-terms.js';
import { Engine } from './engine.js';
import { type Decision, type DecisionEvent, isDecision } from './events/event.js';
import type { Facts } from './reads/load/facts.js';
import { recordModel, requireNoOrphans } from './recorded-model.js';
import { requireTenantFields } from './tenants/newly-declared.js';
import { type CarryOver, carryOver } from './renames/carry-over.js';
import { Questions } from './questions.js';
import { Scope } from './scope.js';
import { type ShadowOptions, shadowSettings } from './shadow/options.js';
import { refusalOf, refusedCaller } from './shadow/refused-caller.js';
import { Shadow } from './shadow/shadow.js';

export interface TreegateOptions<M extends ModelDefinition = ModelDefinition> {
  model: M;
  /** The application's database. Most writes need a replica set or a cluster. Its client stays yours to close. */
  db?: MongoDatabase | undefined;
  /** Instead of `db`: a directory for the embedded store. */
  dataDirectory?: string;
  limits?: Partial<Limits>;
  /** Moves stored entries to the model's new names before it starts. */
  carryOver?: CarryOver;
  /** Called with one event for each question and write, soon after its answer. */
  onEvent?: (event: DecisionEvent) => unknown;
  /** Called with the events of answered checks only. While it keeps up, that is before the answer is returned. */
  onDecision?: (decision: Decision) => unknown;
  /** With `false`, no OpenTelemetry spans are made, even if an SDK is registered. */
  spans?: boolean;
  /** Called with faults that fail no request, such as a lost change stream. They are process warnings by default. */
  onWarning?: (warning: Error) => void;
  /** Has the guard, guarded collections and the Mongoose plugin log what they would refuse, and refuse nothing. */
  shadow?: ShadowOptions<M> | false | null;
}

/** @internal */
export const OPTION_KEYS = Object.keys({
  model: true,
  db: true,
  dataDirectory: true,
  limits: true,
  carryOver: true,
  onEvent: true,
  onDecision: true,
  spans: true,
  onWarning: true,
  shadow: true,
} satisfies Record<keyof TreegateOptions, true>);

const SCOPE_KEYS = ['consistency', ...CALLER_KEYS];

/** Questions asked here are FRESH, and those asked in one tick share their reads. */
export class Treegate<M extends ModelDefinition = ModelDefinition> extends Questions<M> {
  private tickScope?: Scope;

  /** @internal */
  constructor(engine: Engine) {
    super(engine, engine.request('FRESH'));
  }

  /** For one request: its questions share their reads. */
  scope(options: ReadOptions<M> & CallerOptions<M> = {}): Scope<M> {
    const terms = this.termsFor('scope', options, SCOPE_KEYS);
    return new Scope(
      this.engine,
      this.engine.request(options.consistency ?? 'FRESH', this.request.caller, terms),
    );
  }

  /**
   * Asks and writes as a signed-in user, who is held to the rules for users. `anyone` is the anonymous caller.
   *
   * @example
   * treegate.as('user:ann', { context: { mfa: true }, within: ['org:acme'], only: ['view-expense'] });
   */
  as(subject: Ref<M> | 'anyone', options: CallerOptions<M> = {}): Actor<M> {
    const { engine } = this;
    try {
      const setting = { terms: this.termsFor('as', options) };
      if (subject !== ANYONE) return new Actor(engine, { kind: 'user', subject }, setting);
      if (engine.shadow && !engine.model.rules.anonymous) throw refusalOf();
      return new Actor(engine, { kind: 'anonymous' }, setting);
    } catch (error) {
      const refused = refusedCaller(engine, error, { ...options, subject, isShadowed: false });
      return new Actor(engine, { kind: 'user', subject: refused.subject }, { terms: refused.terms });
    }
  }

  /** Asks anything, and writes anything that keeps the data valid. */
  asOperator(options: Pick<CallerOptions<M>, 'context' | 'actor' | 'requestId'> = {}): Actor<M> {
    return new Actor(
      this.engine,
      { kind: 'operator' },
      { terms: this.termsFor('asOperator', options, ['context', 'actor', 'requestId']) },
    );
  }

  private termsFor(
    taker: string,
    options: CallerOptions,
    keys: readonly string[] = CALLER_KEYS,
  ): CallerTerms {
    requireKeys(options, keys, taker);
    return termsOf(this.engine.model, options);
  }

  /** Waits for writes under way, and stops following the database. */
  close(): Promise<void> {
    return this.engine.close();
  }

  /** @internal */
  facts(): Facts | Promise<Facts> {
    if (!this.tickScope) {
      this.tickScope = new Scope(this.engine, this.engine.request('FRESH'));
      queueMicrotask(() => (this.tickScope = undefined));
    }
    return this.tickScope.facts();
  }

  /** @internal */
  provisionalFacts(): Facts | undefined {
    return this.tickScope?.provisionalFacts();
  }
}

function attachListeners(
  { decisions }: Engine,
  { onEvent, onDecision, spans = true }: Pick<TreegateOptions, 'onEvent' | 'onDecision' | 'spans'>,
): void {
  for (const [name, listener] of Object.entries({ onEvent, onDecision }))
    if (listener && typeof listener !== 'function') throw badInput(`${name}: expected a function.`);
  if (typeof spans !== 'boolean') throw badInput('spans: expected true or false.');
  decisions.makesSpans = spans;
  if (onEvent) decisions.listen(onEvent, { name: 'onEvent' });
  if (onDecision)
    decisions.listen((event) => onDecision({ permission: '', resource: '', ...event } as Decision), {
      name: 'onDecision',
      wants: isDecision,
      atOnce: true,
    });
}

/**
 * Opens the engine over an application's own collections.
 *
 * @example
 * const treegate = await createTreegate({ model, db: client.db('app') });
 * await treegate.asOperator().grant({ subject: 'team:product', resource: 'user:bill', permission: 'view-item' });
 * await treegate.isAllowed('user:sandy', 'view', 'item:photo');
 */
export async function createTreegate<const M extends ModelDefinition>(
  options: TreegateOptions<M>,
): Promise<Treegate<M>> {
  const stray = Object.keys(options).find((key) => !OPTION_KEYS.includes(key));
  if (stray !== undefined) throw badInput(`createTreegate: ${unknownName('option', stray, OPTION_KEYS)}`);
  const { db, dataDirectory } = options;
  const model = sharedModel(options.model);
  const shadow = shadowSettings(model, Object.hasOwn(options, 'shadow') ? options.shadow : undefined);
  const limits = resolveLimits(options.limits);
  if ('db' in options && !db && !dataDirectory)
    throw badInput('db is undefined. With Mongoose, wait for connect() before you read connection.db.');
  if (!db === !dataDirectory)
    throw badInput('Pass either db, for MongoDB, or dataDirectory, for the embedded store.');
  const store = db
    ? await MongoStore.open(db, limits)
    : await (await import('../store/embedded/embedded-store.js')).EmbeddedStore.open(dataDirectory);
  store.warnings.sendTo(options.onWarning ?? ((warning) => process.emitWarning(warning)));
  let engine: Engine | undefined;
  try {
    const carried = options.carryOver && (await carryOver(store, model, options.carryOver));
    const checked = !!carried || (await requireNoOrphans(store, model, { mayBePart: true }));
    await requireTenantFields(store, model);
    engine = await Engine.start(model, store, limits);
    if (carried && carried.moved > 0) await recordModel(engine, 'carry-over');
    await recordModel(engine, 'library', checked);
    if (shadow) engine.shadow = new Shadow(engine, shadow);
    await engine.finisher.start();
    attachListeners(engine, options);
    return new Treegate(engine);
  } catch (error) {
    await (engine ?? store).close();
    throw error;
  }
}
