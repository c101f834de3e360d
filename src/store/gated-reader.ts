import type { Reader } from './store.js';

/** Reads at once, but gives no result unless `gate` succeeds. So a check of the database takes no round of its own. */
export function gatedReader(reader: Reader, gate: Promise<unknown>): Reader {
  // There may be no read to report its failure.
  gate.catch(() => undefined);
  const held = async <Result>(read: Promise<Result>): Promise<Result> => (await Promise.all([read, gate]))[0];
  return {
    ...reader,
    find: (...question) => held(reader.find(...question)),
    count: (...question) => held(reader.count(...question)),
  };
}
