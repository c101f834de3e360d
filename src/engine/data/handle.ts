import { badInput, quote } from '../../core/errors.js';
import { collectionsOf, type EntityType, type Model, typeNamed, typesIn } from '../../core/model/model.js';
import { readRulesIn } from '../../core/model/field-rules.js';
import { SEARCHED, WHOLE } from '../../core/query/expression.js';
import { unknownName } from '../../core/suggest.js';
import { getOrAdd } from '../../core/group.js';
import { isPublicName } from '../../core/values/refs.js';
import { type ApplicationCollection, applicationDataOf, type Channel } from '../../store/application.js';
import { inClasses, OWN_CLASSES } from '../../store/bson-classes.js';
import { asSent } from './as-sent.js';
import type { Engine } from '../engine.js';
import type { Facts } from '../reads/load/facts.js';
import type { Consistency, Request } from '../request.js';

/** How an adapter changes what a guarded collection does. */
export interface Choice {
  /** If there are any, all choose the documents, in place of the model's actions. A write still needs its rights. */
  readonly permissions?: readonly string[];
  /** Only the documents of this type. */
  readonly type?: string;
  /** Paths, such as the time of the last update, that may change along with any change that is allowed. */
  readonly bookkeeping?: readonly string[];
}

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

const memories = new WeakMap<object, Map<string, TransactionMemory>>();

/** One collection, as one subject. */
export class Handle {
  readonly model: Model;
  readonly application: ApplicationCollection;
  readonly name: string;
  readonly types: readonly EntityType[];

  constructor(
    readonly engine: Engine,
    /** Canonical, or a built-in name. */
    readonly subject: string,
    collection: string | object,
    readonly choice: Choice = {},
  ) {
    const model = (this.model = engine.model);
    const data = applicationDataOf(engine.store);
    if (!data) throw badInput('collection() needs MongoDB. Open Treegate with db in place of dataDirectory.');
    const name = (collection as { collectionName?: unknown } | undefined)?.collectionName ?? collection;
    if (typeof name === 'string' && !collectionsOf(model).includes(name))
      throw badInput(
        `${unknownName('collection', name, collectionsOf(model))} Only those that the model names are guarded.`,
      );
    this.application = data.collection(collection);
    this.name = this.application.name;
    this.types = typesIn(model, this.name);
    if (choice.type !== undefined && !this.types.includes(typeNamed(model, choice.type)))
      throw badInput(`The type ${quote(choice.type)} does not have the collection ${quote(this.name)}.`);
    for (const permission of choice.permissions ?? []) model.permissions.covered(permission);
  }

  /** Another collection, as the same subject. */
  on(name: string): Handle {
    return new Handle(this.engine, this.subject, name);
  }

  request(consistency: Consistency): Request {
    const { engine, subject } = this;
    return engine.request(
      consistency,
      isPublicName(subject) ? { kind: 'anonymous' } : { kind: 'user', subject },
    );
  }

  /** A caller's input as the driver would send it, which nothing else holds. */
  copy<Value = unknown>(input: unknown): Value {
    return inClasses(OWN_CLASSES, asSent(input, this.application.ignoresUndefined)) as Value;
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
      this.subject,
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
