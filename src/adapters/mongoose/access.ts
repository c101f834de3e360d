import { badInput } from '../../core/errors.js';
import { getOrAdd, unique } from '../../core/group.js';
import type { Filter } from '../../core/values/bson.js';
import type { Shadow } from '../../engine/shadow/shadow.js';
import { clockOf } from './bookkeeping.js';
import { type Caller, jointCaller } from './caller.js';
import { jsonInShadow, LOST_IN_SHADOW, reportStrayMark, watchForCopies } from './stray-marks.js';
import type { AnyModel } from './types.js';

/** Marks an `Access` that was deep-copied. It is a RegExp because Mongoose casts nothing in one, and copies keep it. */
export const LOST = /accessibleBy/;

/**
 * Says as whom an operation runs. In a filter it is a mark, which goes along into copies and is taken out on the
 * way to the guarded collection. Wherever else it ends up, the command fails, unless its model is shadowed.
 */
export class Access {
  /** All that a deep copy keeps. The server refuses it, and if it is copied as `[{}]` it matches nothing. */
  readonly $nor: RegExp[];
  readonly #model: AnyModel;
  readonly #label: string;
  readonly #caller: () => Promise<Caller>;
  readonly #since: unknown;
  readonly #shadow?: Shadow;
  readonly #forDocuments = new Map<AnyModel, Access>();

  /** The label differs between callers, for caches that key on a query's JSON. */
  constructor(model: AnyModel, label: string, caller: () => Promise<Caller>, shadow?: Shadow) {
    this.#model = model;
    this.#label = label;
    this.#caller = caller;
    this.#since = clockOf(model);
    this.#shadow = shadow?.coversCollection(model.collection.name) ? shadow : undefined;
    this.$nor = [new RegExp(this.#shadow ? LOST_IN_SHADOW : LOST)];
    if (this.#shadow) watchForCopies(model, this.#shadow);
  }

  get model(): AnyModel {
    return this.#model;
  }

  /** The schema's time when this was made. No timestamp of Mongoose's own is earlier. */
  get since(): unknown {
    return this.#since;
  }

  caller(): Promise<Caller> {
    return this.#caller();
  }

  /** The one caller of all these, under the model's rules in place of any chosen permission. */
  static joint(model: AnyModel, all: readonly Access[], more?: Pick<Caller, 'populates'>): Access {
    const caller = async (): Promise<Caller> => {
      const callers = await Promise.all(all.map((each) => each.#caller()));
      return jointCaller(
        callers.map(({ engine, subject, terms }) => ({ engine, subject, terms, permissions: [], ...more })),
      );
    };
    // It follows references into any model.
    const shadow = all.every((each) => each.#shadow?.isWhole) ? all[0]!.#shadow : undefined;
    return new Access(model, unique(all.map((each) => each.#label)).join(), caller, shadow);
  }

  /**
   * For a document's own writes. They choose it as its read did, so that one which the caller may not make is
   * refused, and does not merely match nothing.
   */
  forDocumentsOf(model: AnyModel): Access {
    const caller = async (): Promise<Caller> => {
      const { engine, subject, terms, permissions } = await this.#caller();
      const { read } = engine.model.rules;
      return { engine, subject, terms, permissions: permissions.length > 0 || !read ? permissions : [read] };
    };
    return getOrAdd(this.#forDocuments, model, () => new Access(model, this.#label, caller, this.#shadow));
  }

  /** Mongoose's own copies keep an object that does not look plain. */
  get [Symbol.toStringTag](): string {
    return 'Access';
  }

  toBSON(): Filter {
    const refusal = badInput(
      'The filter of accessibleBy was used where the plugin cannot apply it. Give it to a Mongoose model as a ' +
        'whole filter, under $and, or as a stage of the outer pipeline.',
    );
    if (!this.#shadow) throw refusal;
    reportStrayMark(this.#shadow, this.#model.collection.name, refusal);
    return {};
  }

  /** No server takes this, so a filter that has been through JSON fails instead of widening. */
  toJSON(): Filter {
    return this.#shadow ? jsonInShadow(this.#label) : { _id: { $accessibleBy: this.#label } };
  }
}
