// With `node --import`, gives graphql 17 to every module that imports or requires graphql.
import Module, { register } from 'node:module';
import { renamed } from './use-graphql17-hooks.js';

register('./use-graphql17-hooks.js', import.meta.url);

// Before Node 22, hooks do not reach `require`.
const resolveFilename = Module._resolveFilename;
Module._resolveFilename = (specifier, ...others) =>
  resolveFilename.call(Module, renamed(specifier), ...others);
