// node --import tsx --import "./switch-off.ts?Cohorts" ...   runs a gateway without that mechanism
import { WRITE_LIMITS } from '../../dist/core/limits.js';
import { Gate } from '../../dist/store/group-commit/gate.js';
import { Bundler } from '../../dist/store/mongo/bundler.js';
import { memberOf, replace } from './mechanisms.js';

const SWITCHES = {
  'The bundler': () => replace(Bundler.prototype, 'find', () => Promise.resolve(undefined)),
  // Each write starts at once, and look-ups are merged only if they happen to come together.
  Cohorts() {
    let shared: unknown;
    replace(WRITE_LIMITS, 'inStepMs', 0);
    replace(Gate.prototype, 'pass', function (this: object) {
      return Promise.resolve((shared ??= memberOf<() => unknown>(this, 'share')()));
    });
  },
  Nothing: () => undefined,
};

export type Switch = keyof typeof SWITCHES;

SWITCHES[decodeURIComponent(new URL(import.meta.url).search.slice(1)) as Switch]();
