import { pathToFileURL } from 'node:url';
import { badInput } from '../../core/errors.js';
import type { Engine } from '../../engine/engine.js';
import { type ShadowOptions, shadowSettings } from '../../engine/shadow/options.js';
import { Shadow } from '../../engine/shadow/shadow.js';

export interface ShadowFlags {
  upstreamShadow?: string[];
  upstreamShadowLog?: string;
  upstreamShadowHook?: string;
}

type Hook = ShadowOptions['applicationAllows'];

export function requireWholeShadow(flags: ShadowFlags): void {
  const { upstreamShadow: names, upstreamShadowLog: log, upstreamShadowHook: hook } = flags;
  if ((names ?? log ?? hook) !== undefined && (names === undefined || log === undefined))
    throw badInput('Shadow mode needs both --upstream-shadow and --upstream-shadow-log.');
}

export async function loadShadowHook({ upstreamShadowHook: file }: ShadowFlags): Promise<Hook> {
  if (file === undefined) return undefined;
  const { default: hook } = (await import(pathToFileURL(file).href).catch((error: Error) => {
    throw badInput(`--upstream-shadow-hook: ${file} cannot be loaded. ${error.message}`);
  })) as { default?: Hook };
  if (typeof hook !== 'function')
    throw badInput(`--upstream-shadow-hook: the default export of ${file} must be a function.`);
  // The context is the gateway's own.
  return ({ context, ...question }) => hook(question);
}

export function startShadow(engine: Engine, flags: ShadowFlags, applicationAllows: Hook): void {
  const { upstreamShadow: names, upstreamShadowLog: log } = flags;
  if (!names) return;
  const { model } = engine;
  const types = names.join() === 'all' && !model.types.has('all') ? 'all' : names;
  engine.shadow = new Shadow(engine, shadowSettings(model, { types, log, applicationAllows })!);
}
