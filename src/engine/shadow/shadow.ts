// Judges calls beside the application, which goes on whatever happens here.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Grounds } from '../../core/decision/explain/grounds.js';
import { quote } from '../../core/errors.js';
import { getOrAdd } from '../../core/group.js';
import { type EntityType, type Model, typesIn } from '../../core/model/model.js';
import { idOfRef } from '../../core/values/refs.js';
import type { Warnings } from '../../store/warnings.js';
import type { Decisions } from '../decisions.js';
import { inTurns } from '../turns.js';
import { type InTime, type Outcome, waitAtMost, withDeadline } from './deadline.js';
import { eventPartsOf } from './events.js';
import { type Finding, findingOfError } from './finding.js';
import { ShadowLog } from './log.js';
import { LONGEST_JUDGING_MS, type ShadowSettings } from './options.js';
import type { ShadowReport } from './report.js';
import { placeOf, type Site } from './site.js';

interface Host {
  readonly model: Model;
  readonly decisions: Decisions;
  readonly store: { readonly warnings: Warnings };
}

/** It adds to `findings`, and may throw a refusal. */
export type Judge = (findings: Finding[]) => unknown;

const MOST_HELD_ROWS = 50_000;
const FINDINGS_IN_TURN = 16;
/** After a call has waited in vain, none waits for this many times as long. */
const PAUSE_IN_WAITS = 10;

/** The application's own check may use a shadowed collection, which must not ask it again. */
const askingApplication = new AsyncLocalStorage<true>();

export class Shadow {
  readonly isWhole: boolean;
  /** What it tells whoever runs the process. */
  readonly notice: string;
  private readonly log: ShadowLog;
  private readonly onNoAnswer: (cause: unknown) => void;
  /** By subject. */
  private readonly judging = new Map<string, Set<Promise<unknown>>>();
  private heldRows = 0;
  private pausedUntil = 0;

  constructor(
    private readonly host: Host,
    readonly settings: ShadowSettings,
    /** What it covers, if that is less than the instance. */
    within = '',
  ) {
    const { warnings } = host.store;
    const { types, log } = settings;
    this.isWhole = types === 'all';
    this.notice =
      `SHADOW MODE is on: Treegate enforces NO rule${types === 'all' ? '' : ` on ${types.join(', ')}`}${within}, ` +
      "and only logs what it would refuse. Keep the application's own checks.";
    this.log = new ShadowLog(log, warnings.seldom('The shadow log is losing lines.'));
    this.onNoAnswer = warnings.seldom('shadow.applicationAllows failed, so it counts as no answer.');
    this.log.add({ treegateShadow: 'start', time: new Date().toISOString(), types });
    warnings.warn(this.notice);
  }

  covers({ name }: Pick<EntityType, 'name'>): boolean {
    const { types } = this.settings;
    return types === 'all' || types.includes(name);
  }

  coversCollection(name: string): boolean {
    const types = typesIn(this.host.model, name);
    return this.isWhole || (types.length > 0 && types.every((type) => this.covers(type)));
  }

  /** Starts to judge at once, and leaves it to finish alone. */
  observe(site: Site, judge: Judge): void {
    void this.start(site, judge, LONGEST_JUDGING_MS);
  }

  /** The same, but a listener that expects its events before the answer gets them, if that takes at most `waitMs`. */
  observeRead(site: Site, judge: Judge): Promise<void> | void {
    const judging = this.start(site, judge, LONGEST_JUDGING_MS);
    if (!judging || !this.host.decisions.isHeardAtOnce || this.isPaused) return;
    return waitAtMost(this.settings.waitMs, () => judging).then((outcome) => this.pauseIfLate(outcome));
  }

  /** For a write, which must be judged by the state before it. It resolves within `waitMs`, and never rejects. */
  async observeFirst(site: Site, judge: Judge): Promise<void> {
    const { waitMs } = this.settings;
    if (askingApplication.getStore()) return;
    if (this.isPaused) return this.log.skip();
    // So must the caller's earlier reads, or what they find and then delete would be reported as hidden.
    const outcomes = await Promise.all([
      this.start(site, judge, waitMs),
      waitAtMost(waitMs, () => this.judged(site.subject)),
    ]);
    for (const outcome of outcomes) if (outcome) this.pauseIfLate(outcome);
  }

  /** Resolves once all that has happened so far is in the log, or the log has taken too long. */
  async settled(): Promise<void> {
    await this.judged();
    this.log.addSkipped();
    await waitAtMost(LONGEST_JUDGING_MS, () => Promise.all(this.log.unwritten));
  }

  async close(): Promise<void> {
    await this.settled();
    this.log.close();
  }

  private get isPaused(): boolean {
    return performance.now() < this.pausedUntil;
  }

  private pauseIfLate({ isLate }: Outcome): void {
    if (isLate) this.pausedUntil = performance.now() + PAUSE_IN_WAITS * this.settings.waitMs;
  }

  /** Waits for one subject's calls so far, or for everybody's. */
  private async judged(subject?: string): Promise<void> {
    // Cursors hand their rows over at the end of a turn.
    await nextTurn();
    const sets = subject === undefined ? [...this.judging.values()] : [this.judging.get(subject) ?? []];
    await Promise.all(sets.flatMap((each) => [...each]));
  }

  private start(site: Site, judge: Judge, limitMs: number): Promise<Outcome> | void {
    if (askingApplication.getStore()) return;
    // It is repeated only now and then.
    this.host.store.warnings.warn(this.notice);
    if (this.heldRows >= MOST_HELD_ROWS) return this.log.skip();
    const size = 1 + (site.size ?? 0);
    this.heldRows += size;
    const own = getOrAdd(this.judging, site.subject, () => new Set());
    const running = withDeadline(limitMs, (inTime) => this.assess(site, judge, inTime)).finally(() => {
      this.heldRows -= size;
      own.delete(running);
      if (own.size === 0) this.judging.delete(site.subject);
      if (this.judging.size === 0) this.log.addSkipped();
    });
    own.add(running);
    return running;
  }

  private async assess(site: Site, judge: Judge, inTime: InTime): Promise<void> {
    const findings: Finding[] = [];
    await inTime(() => judge(findings)).catch((error: unknown) =>
      findings.push(findingOfError(site.kind, error)),
    );
    const isWorthAsking = ({ treegate }: Finding): boolean =>
      treegate !== 'allows' || this.settings.applicationAllows !== undefined;
    // A copy, since a judge that is late goes on adding what it finds in a later state.
    for await (const some of inTurns(findings.filter(isWorthAsking), FINDINGS_IN_TURN))
      await Promise.all(some.map((finding) => this.report(site, finding, inTime)));
  }

  private async report(site: Site, finding: Finding, inTime: InTime): Promise<void> {
    const { kind, rule, resource, field, treegate } = finding;
    const { subject, actor, requestId } = site;
    const explain = async (): Promise<Grounds> => {
      const { reason } = finding;
      if (typeof reason === 'string') return { reason };
      return inTime(reason).catch(() => ({ reason: 'It could not be explained in time.' }));
    };
    // A refusal is explained at once, so that a slow application does not cost its reason.
    const early = treegate === 'allows' ? undefined : explain();
    const application = await this.ask(site, finding, inTime);
    if (treegate === 'allows' && application !== 'refuses') return;
    const { reason, decidedBy } = await (early ?? explain());
    const report: ShadowReport = {
      treegateShadow: 'report',
      time: new Date().toISOString(),
      subject,
      ...(actor && { actor }),
      ...(requestId && { requestId }),
      ...{ place: placeOf(site.call), kind, rule },
      ...(resource && { resource }),
      ...(field && { field }),
      ...{ treegate, application, reason },
    };
    this.log.add(report);
    const origin = { caller: { kind: 'user', subject }, user: subject, actor, requestId } as const;
    this.host.decisions.add(origin, eventPartsOf(site, finding, report, decidedBy));
  }

  private async ask(
    { subject, call, context }: Site,
    { action, resource, field }: Finding,
    inTime: InTime,
  ): Promise<ShadowReport['application']> {
    const { applicationAllows } = this.settings;
    if (!applicationAllows || !action || !resource) return null;
    const [type, id, place] = [resource.split(':', 1)[0]!, idOfRef(resource), placeOf(call)];
    try {
      const answer: unknown = await inTime(() =>
        askingApplication.run(true, applicationAllows, { subject, action, type, id, field, place, context }),
      );
      if (typeof answer === 'boolean') return answer ? 'allows' : 'refuses';
      if (answer !== undefined) throw new TypeError(`Expected true, false or nothing, not ${quote(answer)}.`);
    } catch (cause) {
      this.onNoAnswer(cause);
    }
    return null;
  }
}
