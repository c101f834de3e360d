// A mark that was copied, or sent where the plugin cannot apply it, fails its command. Shadow mode only reports that.
import { isRegExp } from 'node:util/types';
import type { TreegateError } from '../../core/errors.js';
import { type Document, type Filter, isList } from '../../core/values/bson.js';
import { ANYONE } from '../../core/values/refs.js';
import type { Shadow } from '../../engine/shadow/shadow.js';
import { siteOn } from '../../engine/shadow/site.js';
import type { AnyModel } from './types.js';

/** What a deep copy keeps of a shadowed model's mark. */
export const LOST_IN_SHADOW = /accessibleBy in shadow mode/;

/** It matches every document. */
export const jsonInShadow = (label: string): Filter => ({ $comment: `${LOST_IN_SHADOW.source}: ${label}` });

export const isCopyInShadow = ({ $nor, $comment }: Document): boolean =>
  (isList($nor) && isRegExp($nor[0]) && $nor[0].source === LOST_IN_SHADOW.source) ||
  (typeof $comment === 'string' && $comment.startsWith(LOST_IN_SHADOW.source));

/** By connection, since a copy holds nothing that leads to its instance. */
const shadows = new WeakMap<object, Shadow>();

export const watchForCopies = ({ db }: AnyModel, shadow: Shadow): void => void shadows.set(db, shadow);

export function reportStrayMark(shadow: Shadow, collection: string, refusal: TreegateError): void {
  shadow.observe({ ...siteOn(collection, 'accessibleBy', ANYONE), kind: 'call' }, () =>
    Promise.reject(refusal),
  );
}

export const shadowOn = ({ conn }: AnyModel['collection']): Shadow | undefined => shadows.get(conn);
