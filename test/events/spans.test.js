import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { company, openTreegate, outcomeOf, scratchDirectory } from '../support/stores.js';
import { listenTo } from './support.js';

const require = createRequire(import.meta.url);
const { context, SpanStatusCode, trace } = require('@opentelemetry/api');
const sdk = require('@opentelemetry/sdk-trace-node');

function register(options) {
  const exporter = new sdk.InMemorySpanExporter();
  const provider = new sdk.NodeTracerProvider({
    spanProcessors: [new sdk.SimpleSpanProcessor(exporter)],
    ...options,
  });
  provider.register({ propagator: null });
  onTestFinished(() => (trace.disable(), context.disable()));
  return () => provider.forceFlush().then(() => exporter.getFinishedSpans());
}

const CHECK = { permission: 'view', resource: 'item:plan' };

test("each call is a span beneath the application's, with its event's fields", async () => {
  const { treegate } = await openTreegate('embedded', company);
  const [finished, taken] = [register(), listenTo(treegate)];
  const ann = treegate.as('user:ann', { requestId: 'r-1' });
  await trace.getTracer('app').startActiveSpan('request', async (span) => {
    await ann.isAllowed(CHECK);
    await ann.areAllowed({ checks: [CHECK, { ...CHECK, resource: 'item:photo' }] });
    await outcomeOf(ann.deleteEntity({ id: 'item:photo' }));
    treegate.engine.store.find = async () => {
      trace.getTracer('driver').startSpan('find').end();
      throw new Error('SECRET');
    };
    await expect(ann.isAllowed({ ...CHECK, consistency: 'STRICT' })).rejects.toThrow();
    span.end();
  });

  const spans = await finished();
  const own = spans.filter(({ instrumentationScope }) => instrumentationScope.name === 'treegate');
  const request = spans.find(({ name }) => name === 'request').spanContext();
  expect(
    own.map(({ name, status, parentSpanContext }) => [name, status.code, parentSpanContext.spanId]),
  ).toEqual([
    ['treegate.isAllowed', SpanStatusCode.UNSET, request.spanId],
    ['treegate.areAllowed', SpanStatusCode.UNSET, request.spanId],
    ['treegate.deleteEntity', SpanStatusCode.UNSET, request.spanId],
    ['treegate.isAllowed', SpanStatusCode.ERROR, request.spanId],
  ]);
  const [check, batch, write, failed] = own;
  expect(check.attributes).toMatchObject({
    'treegate.request_id': 'r-1',
    'treegate.caller': 'user:ann',
    'treegate.resource': 'item:plan',
    'treegate.allowed': true,
    'treegate.decided_by.permission': 'own-item',
  });
  expect(batch.attributes).toMatchObject({ 'treegate.checks': 2, 'treegate.denied': 1 });
  expect(batch.events.map(({ attributes }) => attributes['treegate.outcome'])).toEqual(['allowed', 'denied']);
  expect(write.attributes).toMatchObject({
    'treegate.input.id': 'item:photo',
    'treegate.outcome': 'FORBIDDEN',
  });
  expect(JSON.stringify([failed.attributes, failed.status, failed.events])).not.toContain('SECRET');
  expect(spans.find(({ name }) => name === 'find').parentSpanContext.spanId).toBe(
    failed.spanContext().spanId,
  );
  expect((await taken()).map(({ traceId }) => traceId)).toEqual(Array(5).fill(request.traceId));
});

test('spans: false makes none', async () => {
  const finished = register();
  const { treegate } = await openTreegate('embedded', { ...company, spans: false });
  await treegate.as('user:ann').isAllowed(CHECK);
  expect((await finished()).map(({ name }) => name)).not.toContain('treegate.isAllowed');
});

test.each(['onStart', 'onEnd'])('a span processor whose %s throws fails no request', async (hook) => {
  const fail = () => {
    throw new Error('Broken.');
  };
  register({ spanProcessors: [{ onStart() {}, onEnd() {}, [hook]: fail }] });
  const warnings = [];
  const { treegate } = await openTreegate('embedded', {
    ...company,
    onWarning: ({ message }) => warnings.push(message),
  });
  const taken = listenTo(treegate);
  expect(await treegate.as('user:ann').isAllowed(CHECK)).toBe(true);
  expect(await taken()).toMatchObject([{ allowed: true }]);
  expect(warnings).toEqual(['An event or its span could not be recorded. Broken.']);
});

test('the built library finds an SDK that an ES module registers', async () => {
  const script = `
    import { createTreegate, loadModel } from 'treegate';
    import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
    const treegate = await createTreegate({ model: loadModel('test/scenarios/model.yaml'), dataDirectory: process.argv[1] });
    const printer = { onStart() {}, onEnd: ({ name, attributes }) => console.log(name, attributes['treegate.reason']) };
    new NodeTracerProvider({ spanProcessors: [printer] }).register();
    await treegate.isAllowed('user:ann', 'view', 'item:plan');
    await treegate.close();`;
  const flags = ['--input-type=module', '--eval', script, scratchDirectory()];
  const cwd = fileURLToPath(new URL('../..', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, flags, { cwd });
  expect(stdout).toBe('treegate.isAllowed Denied: user:ann does not exist.\n');
});

test('an SDK on an older copy of the API gets no spans, and a warning says why', async () => {
  const registry = Symbol.for('opentelemetry.js.api.1');
  const earlier = globalThis[registry];
  globalThis[registry] = { version: '1.0.0', trace: new sdk.NodeTracerProvider() };
  onTestFinished(() => void (globalThis[registry] = earlier));
  const warnings = [];
  const onWarning = ({ message }) => warnings.push(message);
  const { treegate } = await openTreegate('embedded', { ...company, onWarning });
  expect(await treegate.as('user:ann').isAllowed(CHECK)).toBe(true);
  expect(warnings).toEqual([expect.stringContaining('Install one version for both.')]);
});
