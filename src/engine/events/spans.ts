// One OpenTelemetry span for each call that ends in events.
import type { Attributes, AttributeValue, Span } from '@opentelemetry/api';
import { openTelemetry } from '../../core/libraries.js';
import { isPlainObject } from '../../core/values/bson.js';
import type { DecisionEvent } from './event.js';

/** Where every 1.x copy of the API keeps what an SDK has registered. Looking there spares loading the API. */
const REGISTRY: unique symbol = Symbol.for('opentelemetry.js.api.1');

/** The SDK keeps 128 by default. */
const MOST_SPAN_EVENTS = 100;

const registeredProvider = (): unknown =>
  (globalThis as { [REGISTRY]?: { trace?: unknown } })[REGISTRY]?.trace;

export const hasTracerProvider = (): boolean => registeredProvider() !== undefined;

/** Nothing if it is not sampled. */
export function startSpan(operation: string): Span | undefined {
  const provider = openTelemetry().trace.getTracerProvider();
  // The API ignores, in silence, what an older copy of itself has registered.
  if (provider !== registeredProvider())
    throw new Error(
      "Treegate's copy of @opentelemetry/api is newer than your SDK's. Install one version for both.",
    );
  const span = provider.getTracer('treegate').startSpan(`treegate.${operation}`);
  return span.isRecording() ? span : undefined;
}

/** The spans of the work, such as the driver's, become its children. */
export function inSpan<Result>(span: Span | undefined, work: () => Result): Result {
  if (!span) return work();
  const { context, trace } = openTelemetry();
  return context.with(trace.setSpan(context.active(), span), work);
}

/** A refusal is an answer, so only an outage marks the span as an error. */
export function endSpan(span: Span, events: readonly DecisionEvent[]): void {
  const [first] = events;
  if (first && events.length === 1) span.setAttributes(attributesOf(first));
  else if (first) {
    const { requestId, caller, actor, kind, operation, field } = first;
    const denied = events.filter(({ allowed }) => allowed === false);
    const counts = { checks: events.length, denied: denied.length };
    span.setAttributes(attributesOf({ requestId, caller, actor, kind, operation, field, ...counts }));
    for (const event of events.slice(0, MOST_SPAN_EVENTS))
      span.addEvent('treegate.check', attributesOf(event));
  }
  if (first?.outcome === 'UNAVAILABLE') span.setStatus({ code: openTelemetry().SpanStatusCode.ERROR });
  span.end();
}

/** `decidedBy.source.relation` becomes `treegate.decided_by.source.relation`. */
function attributesOf(parts: object, prefix = 'treegate', attributes: Attributes = {}): Attributes {
  for (const [key, value] of Object.entries(parts) as [string, unknown][]) {
    if (value === undefined || value === null || key === 'time' || key === 'traceId') continue;
    const name = `${prefix}.${key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)}`;
    if (isPlainObject(value)) attributesOf(value, name, attributes);
    else attributes[name] = value instanceof Date ? value.toISOString() : (value as AttributeValue);
  }
  return attributes;
}
