// Reads a shadow log as it is found: among other lines, inside a logger's records, or cut off.
import { z } from 'zod';
import { reportOfEvent } from '../engine/shadow/events.js';
import { SHADOW_KINDS, type ShadowLine } from '../engine/shadow/report.js';
import { textChunks } from './read/text.js';

const MARK = 'treegateShadow';
/** Of an event that shadow mode made, at any depth of quoting. */
const EVENT_MARK = /"enforced\\*":\s*false/;
/** No line of the log comes near this, so only the start of a longer one is kept. */
const LONGEST_LINE = 2 ** 20;
const DEEPEST = 8;
const MOST_STARTS = 8;

const lineSchema: z.ZodType<ShadowLine> = z.discriminatedUnion(MARK, [
  z.object({
    [MARK]: z.literal('start'),
    time: z.coerce.string(),
    types: z.literal('all').or(z.array(z.string())),
  }),
  z.object({ [MARK]: z.literal('skipped'), time: z.coerce.string(), count: z.int().positive() }),
  z.object({
    [MARK]: z.literal('report'),
    // A logger may put its own time in this place.
    time: z.coerce.string(),
    subject: z.string(),
    actor: z.string().optional(),
    requestId: z.string().optional(),
    place: z.string(),
    kind: z.enum(SHADOW_KINDS),
    rule: z.string(),
    resource: z.string().optional(),
    field: z.string().optional(),
    treegate: z.enum(['allows', 'refuses', 'unjudged']),
    application: z.enum(['allows', 'refuses']).nullable(),
    reason: z.string(),
  }),
]);

const eventSchema = z
  .object({
    enforced: z.literal(false),
    time: z.coerce.string(),
    caller: z.string(),
    kind: z.string(),
    operation: z.string(),
    field: z.string().optional(),
    collection: z.string().optional(),
    permission: z.string().optional(),
    resource: z.string().optional(),
    outcome: z.string(),
    allowed: z.boolean().optional(),
    applicationAllows: z.boolean().optional(),
    reason: z.string().optional(),
  })
  .transform(reportOfEvent);

const isMarked = (text: string): boolean => text.includes(MARK) || EVENT_MARK.test(text);

function* linesOf(file: string): Generator<string> {
  let rest = '';
  for (const chunk of textChunks(file, Infinity, undefined, { isLossy: true })) {
    const lines = chunk.split('\n');
    lines[0] = rest.length < LONGEST_LINE ? rest + lines[0]! : rest;
    rest = lines.pop()!;
    yield* lines;
  }
  if (rest) yield rest;
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** A logger may put text around a record, the record in a field of its own, or its JSON in a text. */
function recordIn(value: unknown, depth = 0): ShadowLine | undefined {
  if (depth > DEEPEST) return undefined;
  if (typeof value === 'string') {
    if (!isMarked(value)) return undefined;
    const end = value.lastIndexOf('}') + 1;
    const starts = [...value.matchAll(/\{\s*"/g)].slice(0, MOST_STARTS).map(({ index }) => index);
    for (const start of starts) {
      const found = parsed(value.slice(start, end));
      if (found !== undefined) return recordIn(found, depth + 1);
    }
    return undefined;
  }
  if (typeof value !== 'object' || value === null) return undefined;
  if (MARK in value) return lineSchema.safeParse(value).data;
  if ('enforced' in value) return eventSchema.safeParse(value).data;
  for (const inner of Object.values(value)) {
    const record = recordIn(inner, depth + 1);
    if (record) return record;
  }
  return undefined;
}

/** Cut off so early that it holds only a part of the mark. */
const isStub = (text: string): boolean => text.length > 2 && `{"${MARK}`.startsWith(text);

/** Gives each record. `onDamaged` hears the number of each line that holds a part of one. */
export function* readShadowLog(file: string, onDamaged: (line: number) => void): Generator<ShadowLine> {
  let number = 0;
  for (const text of linesOf(file)) {
    number++;
    const record = recordIn(text);
    // A line that was cut off may run on into the next.
    const isDamaged = record ? text.split(`"${MARK}":`).length > 2 : isMarked(text) || isStub(text);
    if (isDamaged) onDamaged(number);
    if (record) yield record;
  }
}
