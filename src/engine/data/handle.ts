import type { ClientSession } from 'mongodb';
import { badInput } from '../../core/errors.js';
import { collectionsOf } from '../../core/model/model.js';
import { readRulesIn } from '../../core/model/field-rules.js';
import { SEARCHED, WHOLE } from '../../core/query/expression.js';
import { unknownName } from '../../core/suggest.js';
import { getOrAdd } from '../../core/group.js';
import type { Document } from '../../core/values/bson.js';
import { type ApplicationCollection, applicationDataOf, type Channel } from '../../store/application.js';
import { inClasses, OWN_CLASSES } from '../../store/bson-classes.js';
import { asSent } from './as-sent.js';
import { keyOfTerms } from '../caller-terms.js';
import type { Engine } from '../engine.js';
import type { Facts } from '../reads/load/facts.js';
import type { Consistency } from '../request.js';
import { type Choice, Target } from './target.js';

/** The entities that one caller has made in one transaction, and the names of those that they have ended. */
export interface TransactionMemory {
  readonly created: Set<string>;
  readonly ended: Set<string>;
}

export const newMemory = (): TransactionMemory => ({ created: new Set(), ended: new Set() });

/** Where one call's commands go, and what its decisions are made from. */
export interface Call {
  readonly handle: Handle;
  readonly channel: Channel;
  /** Set in a transaction, whose facts are its own and are never cached. */
  readonly memory?: TransactionMemory;
  facts(consistency?: Consistency): Facts | Promise<Facts>;
}

/** Runs a part of one call. */
export type Runner = <Result>(work: (call: Call) => Promise<Result>) => Promise<Result>;

/** The transaction that a call with these options would join. They need not have been checked. */
export function transactionOf(options: unknown): object | undefined {
  const { session } = Object(options) as { session?: Partial<ClientSession> & { transaction: object } };
  return session?.inTransaction?.() ? session.transaction : undefined;
}

const memories = new WeakMap<object, Map<string, TransactionMemory>>();

/** A target in MongoDB, with the way to send it commands. */
export class Handle extends Target {
  readonly application: ApplicationCollection;

  constructor(engine: Engine, subject: string, collection: string | object, choice?: Choice) {
    const { model } = engine;
    const data = applicationDataOf(engine.store);
    if (!data) throw badInput('collection() needs MongoDB. Open Treegate with db in place of dataDirectory.');
    const name = (collection as { collectionName?: unknown } | undefined)?.collectionName ?? collection;
    if (typeof name === 'string' && !collectionsOf(model).includes(name))
      throw badInput(
        `${unknownName('collection', name, collectionsOf(model))} Only those that the model names are guarded.`,
      );
    const application = data.collection(collection);
    super(engine, subject, application.name, choice);
    this.application = application;
  }

  /** Another collection, as the same caller. */
  on(name: string): Handle {
    return new Handle(this.engine, this.subject, name, { terms: this.choice.terms });
  }

  /** A caller's input as the driver would send it, which nothing else holds. */
  copy<Value = unknown>(
    input: unknown,
    { ignoreUndefined = this.application.ignoresUndefined }: Document = {},
  ): Value {
    return inClasses(OWN_CLASSES, asSent(input, ignoreUndefined === true)) as Value;
  }

  /** The same paths, with the indexes that a search reads spelt out if a rule could cover them. */
  async spelledOut(paths: readonly string[]): Promise<readonly string[]> {
    if (!paths.includes(SEARCHED) || readRulesIn(this.model, this.name).length === 0) return paths;
    const searched = await this.application.searchedPaths();
    return [...paths, ...searched.map((path) => (path.includes('$**') ? WHOLE : path))];
  }

  memoryOf(transaction: object): TransactionMemory {
    return getOrAdd(
      getOrAdd(memories, transaction, () => new Map()),
      // What was made with wider rights is not new to a narrower caller.
      JSON.stringify([this.subject, keyOfTerms(this.choice.terms)]),
      newMemory,
    );
  }

  /** Each `facts()` sees the transaction as it is then. */
  callIn(channel: Channel, memory: TransactionMemory): Call {
    return {
      handle: this,
      channel,
      memory,
      facts: () => this.engine.uncachedFacts(this.request('STRICT'), channel.reader),
    };
  }

  callOn(channel: Channel): Call {
    return {
      handle: this,
      channel,
      facts: (consistency = 'FRESH') => this.engine.facts(this.request(consistency)),
    };
  }

  /** For the transaction that the session is in now, if any. */
  runner(session: unknown): Runner {
    const joined = this.application.join(session);
    if (!joined) return async (work) => work(this.callOn(await this.application.open(session)));
    return (work) => joined.run((channel) => work(this.callIn(channel, this.memoryOf(joined.key))));
  }
}
