import { compileModel } from './compile.js';
import type { Model } from './model.js';

const inUse = new Map<string, WeakRef<Model>>();
const unused = new FinalizationRegistry<string>((key) => {
  if (!inUse.get(key)?.deref()) inUse.delete(key);
});

/**
 * The same compiled model for equal definitions. Types and permissions are compared by identity, so only then can
 * one guarded schema serve several instances.
 */
export function sharedModel(definition: unknown): Model {
  const model = compileModel(definition);
  const key = JSON.stringify(model.definition);
  const known = inUse.get(key)?.deref();
  if (known) return known;
  inUse.set(key, new WeakRef(model));
  unused.register(model, key);
  return model;
}
