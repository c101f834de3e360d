import type { Document } from '../../../core/values/bson.js';
import { META } from '../../../core/collections.js';
import { withoutPositions } from '../../../core/query/expression.js';
import type { Watched } from '../../store.js';
import type { ResumeToken } from './change-stream.js';

/** A change event, as the pipeline leaves it. */
export interface Change {
  _id: ResumeToken;
  operationType: string;
  ns?: { db?: string; coll?: string };
  documentKey?: { _id: unknown };
  lsid?: unknown;
  txnNumber?: unknown;
  /** For an insert or a replacement, the watched fields. */
  document?: Document;
  /** For an update, the paths that it changed. */
  paths?: string[] | null;
  /** For one of the store's own records, the fields that were written. */
  meta?: { staging?: unknown; commit?: string; version?: unknown };
}

/** They come with the `create` events, and change no document. */
const INDEX_EVENTS = [
  'createIndexes',
  'dropIndexes',
  'startIndexBuild',
  'commitIndexBuild',
  'abortIndexBuild',
  'modify',
];

const POSITIONS = String.raw`(?:\.\d+)*`;

/** Matches the path, what holds it and what it holds, with array positions anywhere after the first key. */
function overlapping(path: string): RegExp {
  const keys = withoutPositions(path)
    .split('.')
    .map((key) => key.replace(/[\\^$*+?()[\]{}|]/g, '\\$&'));
  const last = String.raw`${keys.pop()}(?:\.|$)`;
  return new RegExp(
    `^${keys.reduceRight((rest, key) => String.raw`${key}${POSITIONS}(?:$|\.${rest})`, last)}`,
  );
}

/** Only an update has a list of paths. The stream's resume token moves past those that are left out. */
function withoutUnwatchedUpdates(watched: Watched): Document[] {
  const unwatched = [...watched].flatMap(([collection, { paths }]) =>
    paths ? [{ 'ns.coll': collection, paths: { $type: 'array', $nin: paths.map(overlapping) } }] : [],
  );
  return unwatched.length > 0 ? [{ $match: { $nor: unwatched } }] : [];
}

/** Of the application's values, only the watched fields leave the server. */
export function pipelineFor(watched: Watched): Document[] {
  const isIn = (collection: string): Document => ({ $eq: ['$ns.coll', { $literal: collection }] });
  const updated = { $map: { input: { $objectToArray: '$updateDescription.updatedFields' }, in: '$$this.k' } };
  const truncated = { $ifNull: ['$updateDescription.truncatedArrays.field', []] };
  const written = { $ifNull: ['$updateDescription.updatedFields', '$fullDocument'] };
  const branches = [...watched]
    .filter(([, { fields }]) => fields.length > 0)
    .map(([collection, { fields }]) => ({
      case: { $and: [isIn(collection), '$fullDocument'] },
      then: Object.fromEntries(['_id', ...fields].map((name) => [name, `$fullDocument.${name}`])),
    }));
  const relevant = [
    { 'ns.coll': { $in: [...watched.keys()] } },
    { 'to.coll': { $in: [...watched.keys(), META] } },
    { 'ns.coll': META, 'documentKey._id': { $in: ['revision', 'format'] } },
    { operationType: 'dropDatabase' },
  ];
  return [
    { $match: { $or: relevant, operationType: { $nin: INDEX_EVENTS } } },
    {
      $project: {
        ...{ operationType: 1, ns: 1, documentKey: 1, lsid: 1, txnNumber: 1 },
        document: branches.length > 0 ? { $switch: { branches, default: '$$REMOVE' } } : '$$REMOVE',
        meta: { $cond: [isIn(META), written, '$$REMOVE'] },
        paths: { $concatArrays: [updated, '$updateDescription.removedFields', truncated] },
      },
    },
    ...withoutUnwatchedUpdates(watched),
  ];
}
