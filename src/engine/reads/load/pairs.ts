import { groupBy } from '../../../core/group.js';
import type { Model } from '../../../core/model/model.js';
import type { Document, Filter } from '../../../core/values/bson.js';
import { pairKey, refOfSpelling } from '../../../core/values/refs.js';
import { spelledAs } from './entries.js';
import type { Source } from './source.js';

type Pair = readonly [subject: string, resource: string];

/** A branch of an `$or` costs MongoDB as much as reading some dozens of documents, so a block may match others too. */
const MATCHED_PER_PAIR = 16;
const FIRST_READ_PER_PAIR = 2;

/** Some pairs, asked for as each of their subjects with each of their resources. */
class Block {
  readonly subjects = new Set<string>();
  readonly resources = new Set<string>();
  private pairs = 0;

  add([subject, resource]: Pair): this {
    this.subjects.add(subject);
    this.resources.add(resource);
    this.pairs++;
    return this;
  }

  get isFull(): boolean {
    return this.subjects.size * this.resources.size >= MATCHED_PER_PAIR * this.pairs;
  }
}

function blocksOf(pairs: readonly Pair[]): Block[] {
  const blocks: Block[] = [];
  for (const pair of [...groupBy(pairs, ([, resource]) => resource).values()].flat()) {
    if (blocks.at(-1)?.isFull ?? true) blocks.push(new Block());
    blocks.at(-1)!.add(pair);
  }
  return blocks;
}

export const pairKeyIn = (model: Model, { subjectId, resourceId }: Document): string =>
  pairKey(refOfSpelling(model, subjectId) ?? '', refOfSpelling(model, resourceId) ?? '');

/**
 * The permission documents or grants of these pairs. One block is the cheapest query, but for a
 * thousand pairs it could match a million documents. So once it matches many, they are read in small blocks.
 */
export async function documentsOfPairs(
  { model, reader }: Source,
  collection: string,
  pairs: readonly Pair[],
  also: Filter = {},
): Promise<Document[]> {
  const filterOf = ({ subjects, resources }: Block): Record<'subjectId' | 'resourceId', Filter> => ({
    subjectId: spelledAs(model, subjects),
    resourceId: spelledAs(model, resources),
  });
  const whole = pairs.reduce((block, pair) => block.add(pair), new Block());
  const filter = filterOf(whole);
  const resourceIds = new Set(filter.resourceId.$in as unknown[]);
  const keys = new Set(pairs.map((pair) => pairKey(...pair)));
  // The first test only saves time.
  const isWanted = (document: Document): boolean =>
    resourceIds.has(document.resourceId) && keys.has(pairKeyIn(model, document));
  const limit = whole.isFull ? FIRST_READ_PER_PAIR * pairs.length : undefined;
  let found = await reader.find(collection, { ...filter, ...also }, { isWanted, limit });
  if (found.length === limit)
    found = await reader.find(collection, { $or: blocksOf(pairs).map(filterOf), ...also }, { isWanted });
  return found.filter(isWanted);
}
