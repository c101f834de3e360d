import type { FastifyInstance } from 'fastify';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Engine } from '../engine/engine.js';
import { EVENT_STREAM } from './graphql/event-stream.js';

const LATENCY_BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];

export function serveMetrics(app: FastifyInstance, engine: Engine): void {
  const register = new Registry();
  const registers = [register];
  collectDefaultMetrics({ register });

  // The hot paths keep plain numbers, which are copied over at each scrape.
  const countsOf = (name: string, help: string, read: () => Record<string, number>): Counter =>
    new Counter({
      name,
      help,
      registers,
      labelNames: ['result'],
      collect() {
        this.reset();
        for (const [result, count] of Object.entries(read())) this.inc({ result }, count);
      },
    });
  const gaugeOf = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name,
      help,
      registers,
      collect() {
        this.set(read());
      },
    });

  const decisions = { allowed: 0, denied: 0 };
  const operations = new Counter({
    name: 'treegate_operations_total',
    help: 'Every event but the checks that were answered.',
    registers,
    labelNames: ['kind', 'result'],
  });
  engine.decisions.count((kind, outcome) => {
    if (outcome === 'allowed' || outcome === 'denied') decisions[outcome]++;
    else operations.inc({ kind, result: outcome });
  });
  countsOf('treegate_decisions_total', 'Checks answered.', () => decisions);
  new Counter({
    name: 'treegate_events_lost_total',
    help: 'Events that did not reach the decision log.',
    registers,
    collect() {
      this.reset();
      this.inc(engine.decisions.lost);
    },
  });

  const { live } = engine;
  if (live) {
    countsOf('treegate_cache_lookups_total', 'Look-ups in the cache.', () => ({
      hit: live.cache.hits,
      miss: live.cache.misses,
    }));
    gaugeOf('treegate_cache_bytes', 'Estimated size of the cache.', () => live.cache.bytes);
    if (!engine.store.isCluster)
      gaugeOf(
        'treegate_stream_lag_seconds',
        'Time since the cache was last known to be complete.',
        () => live.lagMs / 1000,
      );
  }

  const latency = new Histogram({
    name: 'treegate_request_duration_seconds',
    help: 'Time to answer an HTTP request.',
    registers,
    labelNames: ['route'],
    buckets: LATENCY_BUCKETS,
  });
  app.addHook('onResponse', (request, reply, done) => {
    // A stream lasts for as long as its caller likes.
    if (!String(reply.getHeader('content-type')).startsWith(EVENT_STREAM))
      latency.observe({ route: request.routeOptions.url ?? 'unknown' }, reply.elapsedTime / 1000);
    done();
  });
  app.get('/metrics', async (_request, reply) =>
    reply.type(register.contentType).send(await register.metrics()),
  );
}
