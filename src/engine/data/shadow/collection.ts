// In shadow mode the application gets its driver's own collection, and each call is judged on the side.
import type { Collection } from 'mongodb';
import type { Document } from '../../../core/values/bson.js';
import { applicationDataOf } from '../../../store/application.js';
import type { CallerTerms } from '../../caller-terms.js';
import type { Engine } from '../../engine.js';
import type { Finding } from '../../shadow/finding.js';
import type { ShadowKind } from '../../shadow/report.js';
import type { Judge, Shadow } from '../../shadow/shadow.js';
import { type Site, siteOn } from '../../shadow/site.js';
import { asSent } from '../as-sent.js';
import { type GuardedCollection, guardedCollection, REFUSED_METHODS } from '../collection.js';
import { Handle, transactionOf } from '../handle.js';
import { type Method, METHODS, optionsIn } from '../options.js';
import { AggregationCursor, refusing, type Terms } from '../reads/cursor.js';
import type { Choice } from '../target.js';
import type { Reached } from './documents.js';
import { joinedBy } from './joins.js';
import { judgeAggregation, judgeRows, judgeSummary, pathsTestedBy, reachedIn } from './reads.js';
import { View } from './view.js';
import { judgeWrite } from './writes.js';

type Methods = Record<string, (...args: unknown[]) => unknown>;

export function isShadowed(
  { engine, terms }: { engine: Engine; terms?: CallerTerms },
  collection: string | object,
): boolean {
  const { collectionName: name = collection, dbName } = (collection ?? {}) as Partial<Collection>;
  if (typeof name !== 'string' || !engine.shadowFor(terms)?.coversCollection(name)) return false;
  if (terms?.isShadowed || dbName === undefined || dbName === engine.store.databaseName) return true;
  // One tenant's shadow mode must not open a database that another instance enforces.
  return [...engine.neighbours].every(
    ({ store, shadow }) => store.databaseName !== dbName || shadow?.coversCollection(name),
  );
}

/** What the application is given: a guarded collection, unless shadow mode covers it. */
export function collectionFor(
  engine: Engine,
  subject: string,
  collection: string | object,
  choice?: Choice,
): GuardedCollection {
  const data = applicationDataOf(engine.store);
  const terms = choice?.terms;
  if (!data || !isShadowed({ engine, terms }, collection))
    return guardedCollection(engine, subject, collection, choice);
  const native = (
    typeof collection === 'string' ? data.collection(collection).native : collection
  ) as Collection;
  const watched = new Watched(engine, engine.shadowFor(terms)!, subject, native, choice);
  return new Proxy(native, {
    get(target, key): unknown {
      const value: unknown = Reflect.get(target, key);
      if (typeof value !== 'function' || typeof key !== 'string' || key === 'constructor') return value;
      return (...args: unknown[]) => watched.call(key, args);
    },
  });
}

class Watched {
  constructor(
    private readonly engine: Engine,
    private readonly shadow: Shadow,
    private readonly subject: string,
    private readonly native: Collection,
    private readonly choice?: Choice,
  ) {}

  call(name: string, args: unknown[]): unknown {
    const method = METHODS.find((each) => each === name);
    if (method === 'find' || method === 'findOne') return this.find(method, args);
    if (method === 'aggregate') return this.aggregate(args);
    if (method === 'countDocuments' || method === 'distinct')
      this.observe(method, args, (view, findings) => judgeSummary(view, method, args, findings));
    else if (method) return this.write(method, args);
    else if (REFUSED_METHODS.includes(name)) this.shadow.observe(this.siteOf(name, 'call'), refusing(name));
    return this.send(name, args);
  }

  private send(name: string, args: unknown[]): unknown {
    return (this.native as unknown as Methods)[name]!(...args);
  }

  private siteOf(method: string, kind: ShadowKind, size?: number): Site {
    const { subject, native, choice } = this;
    return { ...siteOn(native.collectionName, method, subject, choice?.terms), kind, size };
  }

  private judgeOf(
    method: Method,
    args: unknown[],
    judge: (view: View, findings: Finding[]) => unknown,
  ): Judge {
    const { engine, subject, native, choice } = this;
    return (findings) =>
      judge(new View(new Handle(engine, subject, native, choice), optionsIn(method, args)), findings);
  }

  private observe(
    method: Method,
    args: unknown[],
    judge: (view: View, findings: Finding[]) => unknown,
    size?: number,
  ): void {
    this.shadow.observe(this.siteOf(method, 'call', size), this.judgeOf(method, args, judge));
  }

  private find(method: 'find' | 'findOne', args: unknown[]): unknown {
    const { engine, native } = this;
    let paths: string[] = [];
    this.observe(method, args, (view) => (paths = pathsTestedBy(view, method, args[0], args[1])));
    let rows: Reached[] = [];
    const judgeTaken = (): void => {
      const taken = rows;
      rows = [];
      this.observe(method, args, (view, findings) => judgeRows(view, taken, paths, findings), taken.length);
    };
    const note = <Row>(row: Row): Row => {
      if (row !== null && rows.push(reachedIn(engine, native.collectionName, row)) === 1)
        setImmediate(judgeTaken);
      return row;
    };
    const result = this.send(method, args);
    return method === 'find'
      ? (result as ReturnType<Collection['find']>).map(note)
      : (result as Promise<unknown>).then(note);
  }

  private aggregate([pipeline = [], options]: unknown[]): unknown {
    const { engine, shadow, subject, native, choice } = this;
    const observe = (stages: unknown, given: unknown): void =>
      this.observe('aggregate', [stages, given], (view, findings) =>
        judgeAggregation(view, stages, given, findings),
      );
    if (shadow.isWhole) {
      const cursor = native.aggregate(pipeline as Document[], options as Document);
      // By then its methods have added their stages.
      setImmediate(() => observe(cursor.pipeline, options));
      return cursor;
    }
    const isOpen = (name: string): boolean =>
      shadow.coversCollection(name) || engine.model.rules.openCollections.includes(name);
    // The driver's cursor could still be given a join after it was looked at. This one is looked at when it is read.
    async function* open({ argument, options: given }: Terms): AsyncGenerator<Document[]> {
      const ignoresUndefined = (given.ignoreUndefined ?? native.bsonOptions.ignoreUndefined) === true;
      const stages = asSent(argument, ignoresUndefined) as Document[];
      observe(stages, given);
      const isFree = joinedBy(stages).every(isOpen) && given.out === undefined;
      const source = isFree ? native : guardedCollection(engine, subject, native, choice);
      for await (const document of source.aggregate(stages, given)) yield [document];
    }
    return new AggregationCursor(open, { argument: pipeline, options: { ...(options as Document) } });
  }

  private async write(method: Method, args: unknown[]): Promise<unknown> {
    const judge = this.judgeOf(method, args, (view, findings) => judgeWrite(view, method, args, findings));
    const judging = this.shadow.observeFirst(this.siteOf(method, 'write'), judge);
    // Sent late, it could miss the end of its transaction and be committed alone. The judge cannot see it there.
    if (!transactionOf(optionsIn(method, args))) await judging;
    try {
      return await this.send(method, args);
    } finally {
      // Open scopes start afresh, as after a guarded write.
      this.engine.writeCount++;
      await judging;
    }
  }
}
