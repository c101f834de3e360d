import { LRUCache } from 'lru-cache';
import { getOrAdd, unique } from '../../../core/group.js';
import { SCRATCH_CACHED_NODES } from '../../../core/limits.js';
import type { Lookup } from '../../../core/model/model.js';
import { type JoinKey, joinKeyOfDocument, joinKeyOfRow } from '../../../core/relations/lookups.js';
import type { Document } from '../../../core/values/bson.js';
import { scanWithProgress } from '../../../store/scan-with-progress.js';
import { pack, type Packed, unpack } from '../scratch/packing.js';
import { ScratchLists } from '../scratch/scratch.js';
import type { Examination } from './examination.js';

/** Reads the other collection of a lookup, and gives a way to find the documents that match a row. */
export async function readLookedUp(
  { store, scratch, onProgress }: Examination,
  lookup: Lookup,
): Promise<(row: Document) => Document[]> {
  // A name says which pair of `on` it is of, so one index serves them all.
  const byName = new ScratchLists<[address: number, names: string[]]>(scratch);
  const { from, paths } = lookup;
  for await (const document of scanWithProgress(store, onProgress, `Reading ${from}`, from, paths)) {
    const address = scratch.file.append(JSON.stringify(pack(document)));
    const names = unique(joinKeyOfDocument(lookup, document).flat());
    for (const name of names) byName.append(name, [address, names]);
  }
  const countOf = (names: readonly string[]): number =>
    names.reduce((sum, name) => sum + byName.count(name), 0);
  function matching(key: JoinKey): Document[] {
    const found = new Set<number>();
    for (const rarest of key.reduce((best, names) => (countOf(names) < countOf(best) ? names : best)))
      for (const [address, held] of byName.get(rarest))
        if (key.every((names) => names.some((name) => held.includes(name)))) found.add(address);
    return [...found].map((address) => unpack(JSON.parse(scratch.file.read(address)) as Packed) as Document);
  }
  const recent = new LRUCache<string, Document[]>({
    maxSize: SCRATCH_CACHED_NODES,
    sizeCalculation: ({ length }) => length + 1,
  });
  return (row) => {
    const key = joinKeyOfRow(lookup, row);
    return getOrAdd(recent, JSON.stringify(key), () => matching(key));
  };
}
