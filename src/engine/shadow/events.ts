// What shadow mode reports is an event too, and a log of events can be summed up like its own.
import type { DecidingEntry } from '../../core/decision/explain/grounds.js';
import { type Asked, type DecisionEvent, type Ending, mayQuote } from '../events/event.js';
import type { Finding } from './finding.js';
import type { ShadowReport } from './report.js';
import { placeOf, type Site } from './site.js';

export function eventPartsOf(
  site: Site,
  { code }: Finding,
  report: ShadowReport,
  decidedBy?: DecidingEntry,
): Asked & Ending {
  const { subject, resource, rule, treegate, application, reason } = report;
  const allowed = treegate === 'unjudged' ? undefined : treegate === 'allows';
  return {
    kind: report.kind === 'write' ? 'write' : resource ? 'check' : 'admission',
    ...site.call,
    subject,
    permission: rule === code ? undefined : rule,
    resource,
    outcome: code ?? (allowed === undefined ? 'UNAVAILABLE' : allowed ? 'allowed' : 'denied'),
    allowed,
    reason: code && mayQuote(code) ? undefined : reason,
    decidedBy,
    enforced: false,
    applicationAllows: application === null ? undefined : application === 'allows',
  };
}

type ShadowEvent = Pick<
  DecisionEvent,
  'caller' | 'permission' | 'resource' | 'allowed' | 'reason' | 'applicationAllows'
> &
  Site['call'] & { time: string; kind: string; outcome: string };

export function reportOfEvent(event: ShadowEvent): ShadowReport {
  const { time, caller, kind, permission, resource, outcome, allowed, applicationAllows, reason } = event;
  return {
    treegateShadow: 'report',
    time,
    subject: caller,
    place: placeOf(event),
    kind: kind === 'write' ? 'write' : kind === 'check' ? 'row' : 'call',
    rule: permission || outcome,
    resource: resource || undefined,
    treegate: allowed === undefined ? 'unjudged' : allowed ? 'allows' : 'refuses',
    application: applicationAllows === undefined ? null : applicationAllows ? 'allows' : 'refuses',
    reason: reason ?? '',
  };
}
