import { badInput, quote } from '../../core/errors.js';
import { type EntityType, type Model, typeNamed, typesIn } from '../../core/model/model.js';
import { isPublicName } from '../../core/values/refs.js';
import type { CallerTerms } from '../caller-terms.js';
import type { Engine } from '../engine.js';
import type { Consistency, Request } from '../request.js';
import { refusalOf, UNKNOWN_CALLER } from '../shadow/refused-caller.js';
import type { Shadow } from '../shadow/shadow.js';

/** How an adapter changes what a guarded collection does. */
export interface Choice {
  /** The caller's context, narrowing and actor. */
  readonly terms?: CallerTerms;
  /** If there are any, all choose the documents, in place of the model's actions. A write still needs its rights. */
  readonly permissions?: readonly string[];
  /** Only the documents of this type. */
  readonly type?: string;
  /** Paths, such as the time of the last update, that may change along with any change that is allowed. */
  readonly bookkeeping?: readonly string[];
  /** The call is a step of another, and makes no event of its own. */
  readonly isInternal?: boolean;
  /**
   * Mongoose and its plugins keep settings of their own among the options, which the driver would ignore. They are
   * dropped, and so is a read preference, since a guarded read is always the primary's.
   */
  readonly dropsOtherOptions?: boolean;
}

/** One collection, as one subject. It is all that choosing documents and judging changes need, on any store. */
export class Target {
  readonly model: Model;
  readonly types: readonly EntityType[];

  constructor(
    readonly engine: Engine,
    /** Canonical, or a built-in name. */
    readonly subject: string,
    readonly name: string,
    readonly choice: Choice = {},
  ) {
    if (subject === UNKNOWN_CALLER) throw refusalOf(choice.terms);
    const model = (this.model = engine.model);
    this.types = typesIn(model, name);
    if (choice.type !== undefined && !this.types.includes(typeNamed(model, choice.type)))
      throw badInput(`The type ${quote(choice.type)} does not have the collection ${quote(name)}.`);
    for (const permission of choice.permissions ?? []) model.permissions.covered(permission);
  }

  get shadow(): Shadow | undefined {
    return this.engine.shadowFor(this.choice.terms);
  }

  request(consistency: Consistency): Request {
    const { engine, subject } = this;
    return engine.request(
      consistency,
      isPublicName(subject) ? { kind: 'anonymous' } : { kind: 'user', subject },
      this.choice.terms,
    );
  }
}
