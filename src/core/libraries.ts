// Loaded at first use, so that a model with no conditions, or a process with no tracing, does not pay for them.
// A model compiles synchronously, which rules out import(). scripts/build-library.js rewrites this file for the bundle.
// eslint-disable-next-line no-restricted-imports -- It loads code, and reads no data.
import { createRequire } from 'node:module';
import type * as Dates from '@internationalized/date';
import type * as Cel from '@marcbachmann/cel-js';
import type * as OpenTelemetry from '@opentelemetry/api';
import type Ipaddr from 'ipaddr.js';

const require = createRequire(import.meta.url);

function once<Library>(load: () => Library): () => Library {
  let library: Library | undefined;
  return () => (library ??= load());
}

export const cel = once(() => require('@marcbachmann/cel-js') as typeof Cel);
export const dates = once(() => require('@internationalized/date') as typeof Dates);
export const ipaddr = once(() => require('ipaddr.js') as typeof Ipaddr);
export const openTelemetry = once(() => require('@opentelemetry/api') as typeof OpenTelemetry);
