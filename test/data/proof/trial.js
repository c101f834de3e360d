// One world's random calls, each held to the naive evaluator and to the bare driver.
import { inspect, isDeepStrictEqual as same } from 'node:util';
import { MongoServerError } from 'mongodb';
import { expect } from 'vitest';
import { TreegateError } from '../../../src/index.js';
import { readRows } from '../../support/naive-rows.js';
import { Oracle } from '../../support/oracle.js';
import { SOON } from '../../support/relation-worlds.js';
import { PERMISSIONS } from '../../support/worlds.js';
import { Bare, settled } from './bare.js';
import { Reach, withoutPaths } from './naive-reach.js';
import { differences, gains, idKey, missingRights } from './naive-rights.js';
import { anyRead } from './random-reads.js';
import { RandomWrites } from './random-writes.js';
import { PLAIN_FIELDS } from './world.js';

const RECORDS = [PERMISSIONS, 'treegate_grants', 'treegate_events'];
const REFUSALS = ['FORBIDDEN', 'SELF_ESCALATION', 'CONFLICT', 'ROLE_LIMIT', 'BAD_USER_INPUT', 'NOT_FOUND'];

const show = (value) =>
  inspect(value, { depth: null, compact: true, breakLength: Infinity, maxArrayLength: null });
const marksIn = (value) => show(value).match(/mk\d+k/g) ?? [];
const byId = (documents) => documents.toSorted((one, other) => (idKey(one) < idKey(other) ? -1 : 1));

const entriesOf = ({
  subjectId: subject,
  resourceId: resource,
  access,
  forbid = {},
  expires,
  forbidExpires,
}) =>
  [
    ...Object.entries(access).map(([name, allowed]) => [name, allowed ? 'allow' : 'deny', expires?.[name]]),
    ...Object.keys(forbid).map((name) => [name, 'forbid', forbidExpires?.[name]]),
  ].map(([permission, effect, expiresAt]) => ({ subject, resource, permission, effect, expiresAt }));

/** How often each kind of call ended in each way. */
export const counts = {};
const count = (what) => void (counts[what] = (counts[what] ?? 0) + 1);

export class Trial {
  /** `instances` holds two of `{ treegate, client }`. */
  constructor(world, db, judge, instances) {
    Object.assign(this, { world, db, judge, instances, bare: new Bare(db) });
  }

  /** Everything that is stored, in one command. */
  async stored(session) {
    const names = [...this.world.names, 'notes', ...RECORDS];
    const lookups = names.map((from) => ({ $lookup: { from, pipeline: [{ $sort: { _id: 1 } }], as: from } }));
    const db = session ? this.instance.client.db() : this.db;
    const pipeline = [{ $limit: 1 }, { $replaceWith: {} }, ...lookups];
    return (await db.collection('notes').aggregate(pipeline, { session }).toArray())[0];
  }

  async stateOf(stored) {
    const { model, names } = this.world;
    const collections = Object.fromEntries([...names, 'notes'].map((name) => [name, stored[name]]));
    const { entities, rows, excluded } = await readRows(model, collections, this.judge);
    const entries = stored[PERMISSIONS].flatMap(entriesOf);
    const [oracle, later] = [Date.now(), SOON.getTime()].map(
      (moment) => new Oracle(model, entities, entries, moment, rows, excluded),
    );
    return { stored, collections, entries, oracle, later };
  }

  reach(state = this.state) {
    return new Reach(state, this.caller, new Map([...this.made, ...this.ended]));
  }

  send(collection, method, args, options) {
    const guarded = this.instance.treegate.as(this.caller).collection(collection);
    return settled(() => guarded[method](...args, { ...options, session: this.session }));
  }

  marksSeenIn(state) {
    const reach = this.reach(state);
    return marksIn(Object.keys(state.collections).map((name) => reach.visible(name)));
  }

  expectNothingHidden(value, about) {
    expect(
      marksIn(value).filter((mark) => !this.known.has(mark)),
      `${about} shows ${show(value)}`,
    ).toEqual([]);
  }

  /** Gives false if the read failed, which ends a transaction. */
  async read() {
    const reach = this.reach();
    const read = anyRead(this.world, reach, !!this.session);
    const { method, sources, options } = read;
    const args = read.args(sources.map(({ collection }) => collection));
    const about = `${this.caller} ${sources[0].collection}.${method} ${show([...args, options])}`;
    // The docs do not say which rows of an odd relation name someone. So those that are shown are taken, if they can be meant.
    const oddRows =
      sources.some(({ collection }) => collection === 'rows') &&
      (await this.send('rows', 'find', [{}])).value;
    const outcome = await this.send(sources[0].collection, method, args, options);
    this.expectNothingHidden([outcome, oddRows], about);

    const isWhole = sources.some(({ mayUse }) => mayUse.includes('*'));
    if (isWhole && /reads whole documents, and no caller may read/.test(outcome.error?.message)) return false;

    const comparable = ({ value, error }) =>
      error ? { code: error.code } : method === 'distinct' ? value.map(show).sort() : value;
    let expected;
    for (let open = 0; open < 2 ** sources.length; open++) {
      const contents = sources.map(({ collection, uses, mayUse }, index) =>
        collection === 'rows'
          ? oddRows
          : reach.visible(collection, open & (1 << index) ? [...uses, ...mayUse] : uses),
      );
      expected = comparable(await this.bare.read(read, contents));
      if (same(expected, comparable(outcome))) break;
    }
    expect(comparable(outcome), `${about} ${outcome.error ?? ''}`).toEqual(expected);
    count(
      `${method} ${outcome.error ? 'failed' : marksIn(outcome).length > 0 || outcome.value > 0 ? 'found' : 'empty'}`,
    );
    return !outcome.error;
  }

  /** Gives false if the write was refused, or failed. */
  async write() {
    const [before, reach] = [this.state, this.reach()];
    const call = new RandomWrites(this.world, reach).call();
    const { collection, method, args, options, kind } = call;
    const about = `${this.caller} ${collection}.${method} ${show([...args, options])}`;
    for (const mark of marksIn(args)) this.known.add(mark);
    const outcome = await this.send(collection, method, args, options);
    this.expectNothingHidden(outcome, about);
    const { error } = outcome;
    if (error)
      await this.expectCalledFor(call, error, `${about} ends in ${error.stack} ${error.cause ?? ''}`);
    // An updateMany of plain fields is MongoDB's own command, which stops at the document that it fails on.
    const mayBePartial = error instanceof MongoServerError && method === 'updateMany' && !this.session;
    if (error && !mayBePartial) return false;

    const stored = await this.stored(this.session);
    const after = same(stored, before.stored) ? before : await this.stateOf(stored);
    const changes = differences(before.collections, after.collections);
    const told = `${about} changes ${show(changes)}`;
    const plainless = (document) => withoutPaths(document, PLAIN_FIELDS);
    if (error)
      expect(
        changes.map(({ now }) => plainless(now)),
        told,
      ).toEqual(changes.map(({ old }) => plainless(old)));
    else await this.expectAsBare(call, outcome.value, changes, after, told);
    if (!error) count(`${kind} ${changes.length > 0 ? 'accepted' : 'changed nothing'}`);
    if (after === before) return true;

    this.noteLives(before, after);
    expect(gains(before, after, this.caller, this.made), told).toEqual([]);
    expect(missingRights(this.reach(before), this.reach(after), this), told).toEqual([]);
    const shown = this.marksSeenIn(after).filter((mark) => !this.known.has(mark));
    expect(shown, `${told} uncovers`).toEqual([]);
    const deleted = changes.flatMap(({ old, now }) => (now ? [] : reach.refsOf(collection, old)));
    const isAbout = ({ subject, resource }) => deleted.includes(subject) || deleted.includes(resource);
    const standing = ({ oracle }) =>
      oracle.entries.filter((entry) => !('inherit' in entry) && 'expiresAt' in entry);
    expect(
      standing(after).filter((entry) => isAbout(entry) && entry.effect === 'allow'),
      told,
    ).toEqual([]);
    expect(
      standing(after).filter((entry) => !isAbout(entry)),
      told,
    ).toEqual(standing(before).filter((entry) => !isAbout(entry)));
    const others = before.oracle.refs('user').filter((user) => user !== this.caller);
    const isGiven = (user) => (ref) =>
      ['view', 'edit'].some(
        (name) => after.oracle.allowed(user, name, ref) && !before.oracle.allowed(user, name, ref),
      );
    if (others.some((user) => before.oracle.refs().some(isGiven(user)))) count('gave access');
    this.state = after;
    return true;
  }

  noteLives({ oracle: old }, { oracle: now }, { made, ended } = this) {
    for (const [ref, document] of now.documents) if (!old.documents.has(ref)) made.set(ref, document);
    for (const [ref, document] of old.documents) if (!now.documents.has(ref)) ended.set(ref, document);
  }

  async expectAsBare(call, result, changes, after, about) {
    const { collection, method, options, operations } = call;
    const reach = this.reach();
    const changed = changes.map(({ old }) => old);
    expect(
      changes.filter((change) => change.collection !== collection),
      about,
    ).toEqual([]);
    const fewest = await this.bare.write(call, reach, (operation) => {
      const { must, may } = reach.chosen(collection, operation);
      // An earlier operation may have taken the right away.
      const isSure = operation === operations[0];
      return may.filter((each) => (isSure && must.includes(each)) || changed.includes(each));
    });
    const most = await this.bare.write(call, reach, (operation) => reach.chosen(collection, operation).may);
    const left = byId(after.collections[collection]);
    const expected = most.documents && same(byId(most.documents), left) ? most : fewest;
    expect(left, `${about} ${expected.error ?? ''}`).toEqual(expected.documents && byId(expected.documents));

    if (!method.startsWith('findOne')) {
      for (const [key, least] of Object.entries(expected.counts).filter(([key]) => key in result)) {
        const bounds = [
          least,
          fewest.counts?.[key] ?? 0,
          most.counts?.[key] ?? (key === 'matchedCount' ? Infinity : least),
        ];
        expect(result[key], `${about} ${key}`).toBeGreaterThanOrEqual(Math.min(...bounds));
        expect(result[key], `${about} ${key}`).toBeLessThanOrEqual(Math.max(...bounds));
      }
      return;
    }
    const state = options.returnDocument === 'after' ? after : this.state;
    const document = state.collections[collection].find(
      (each) => idKey(each) === idKey(operations[0].filter),
    );
    const seen = document && collection !== 'rows' && this.reach(state).allows('view', collection, document);
    const shown = document && this.reach(state).shown(collection, document);
    if (result || (seen && changes.length > 0)) expect(result, about).toEqual(shown);
  }

  /** MongoDB's own error must be one that the bare driver meets too. A change of plain fields is refused only for a reason. */
  async expectCalledFor(call, error, about) {
    const { collection, kind, operations } = call;
    const reach = this.reach();
    const attempt = (bound) => this.bare.write(call, reach, (each) => reach.chosen(collection, each)[bound]);
    const most = await attempt('may');
    if (!(error instanceof TreegateError)) {
      expect(error, about).toBeInstanceOf(MongoServerError);
      expect(most.error ?? (await attempt('must')).error, about).toBeDefined();
      return count(`${kind} failed`);
    }
    expect(REFUSALS, about).toContain(error.code);
    count(`${kind} refused`);
    count(error.code);
    if (most.error || this.made.size > 0) return;
    const after = await this.stateOf({ ...this.state.stored, [collection]: most.documents });
    const lives = { made: new Map(this.made), ended: new Map(this.ended) };
    this.noteLives(this.state, after, lives);
    const reasons = [
      ...gains(this.state, after, this.caller, lives.made),
      ...missingRights(reach, this.reach(after), lives),
    ];
    const isPlain = ({ isExact, touches, mayUse = [] }) =>
      isExact &&
      !mayUse.includes('*') &&
      touches.every((path) => ['title', 'n', 'likes', 'stage'].includes(path));
    if (operations.every(isPlain) && collection === 'things') expect(reasons, about).not.toEqual([]);
  }

  /** After a refusal the commit is tried all the same, as by a caller who swallows the error. */
  async transaction() {
    const start = this.state;
    this.session = this.instance.client.startSession();
    try {
      this.session.startTransaction();
      let isGoing = true;
      for (let calls = 0; calls < 4 && isGoing; calls++)
        isGoing = await (calls > 0 && this.world.chance(0.3) ? this.read() : this.write());
      const commits = !isGoing || this.world.chance(0.8);
      const { error } = await settled(() =>
        this.session[commits ? 'commitTransaction' : 'abortTransaction'](),
      );
      if (isGoing) expect(error).toBeUndefined();
      if (this.state !== start) count(`transaction ${commits && !error ? 'committed' : 'undone'}`);
      if (!commits || error) this.state = start;
    } finally {
      await this.session.endSession();
      this.session = undefined;
    }
  }

  async step() {
    const { world } = this;
    const before = this.state;
    const action = world.pick([...Array(5).fill('write'), 'read', 'read', 'read', 'transaction']);
    const readers = [...before.oracle.refs('user'), 'anyone'];
    this.caller = world.pick(action === 'read' && world.chance(0.3) ? readers : world.writers);
    this.instance = world.pick(this.instances);
    [this.made, this.ended] = [new Map(), new Map()];
    this.known = new Set(this.marksSeenIn(before));
    await this[action]();
    if (action === 'read') return;
    expect(await this.stored(), 'a refusal changes nothing').toEqual(this.state.stored);
    if (this.state !== before || action === 'transaction') await this.expectCachesToAgree();
  }

  /** Both caches are warm from the round before. */
  async expectCachesToAgree() {
    const { oracle } = this.state;
    const permission = this.world.pick(['view', 'edit']);
    const checks = oracle
      .refs('user')
      .flatMap((subject) => oracle.refs().map((resource) => ({ subject, permission, resource })));
    const expected = checks.map(({ subject, resource }) => oracle.allowed(subject, permission, resource));
    for (const { treegate } of this.instances) expect(await treegate.areAllowed(checks)).toEqual(expected);
  }
}
