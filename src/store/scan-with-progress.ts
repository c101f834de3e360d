import { beginStage, type OnProgress } from '../core/progress.js';
import type { Document } from '../core/values/bson.js';
import type { Store } from './store.js';

/** Passes on all the documents of a collection, as one stage of a long job. */
export async function* asStage<Item>(
  store: Store,
  onProgress: OnProgress | undefined,
  stage: string,
  collection: string,
  documents: AsyncIterable<Item>,
): AsyncIterable<Item> {
  const step = beginStage(onProgress, stage, onProgress && (await store.estimatedCount(collection)));
  for await (const document of documents) {
    yield document;
    step();
  }
}

export const scanWithProgress = (
  store: Store,
  onProgress: OnProgress | undefined,
  stage: string,
  collection: string,
  fields?: readonly string[],
): AsyncIterable<Document> => asStage(store, onProgress, stage, collection, store.scan(collection, fields));
