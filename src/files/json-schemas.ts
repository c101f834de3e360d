import { z } from 'zod';
import { OWN_PREFIX } from '../core/collections.js';
import { modelSchema } from '../core/model/schema.js';
import { grantSchema, time } from './data/schema.js';
import { READABLE_FORMATS } from './limits.js';
import { caseSchema } from './scenario/schema.js';

const $schema = z.string().optional();
const documents = z.array(z.looseObject({ _id: z.unknown() }));
const contents = {
  entities: z.record(z.string(), documents.nullable()).nullish().describe('The documents of each type.'),
  documents: z
    .record(z.string().regex(new RegExp(`^(?!${OWN_PREFIX})`)), z.array(z.looseObject({})).nullable())
    .nullish()
    .describe('The documents of each collection, in Extended JSON, exactly as they are to be stored.'),
  grants: z.array(grantSchema.extend({ expiresAt: time.nullish() })).nullish(),
};
const cases = z.array(caseSchema.extend(contents)).min(1);

const data = z.strictObject({
  $schema,
  model: z
    .union([z.string(), modelSchema])
    .optional()
    .describe("A model, or a path from this file's folder."),
  ...contents,
});

const exported = {
  format: z.literal(READABLE_FORMATS).optional().describe('Marks a file that treegate export wrote.'),
  permissionDocuments: documents.optional(),
  ledger: documents.optional(),
  events: documents.optional(),
  rowChanges: documents.optional(),
  imported: z.array(z.string()).optional(),
};

const FILES = {
  model: modelSchema.extend({ $schema }),
  data: data.extend({ ...exported, cases: cases.optional() }),
  scenario: data.extend({ cases }),
};

/** The text of each JSON Schema in schema/, by file name. They help editors; the readers check more. */
export const jsonSchemas = (): [name: string, text: string][] =>
  Object.entries(FILES).map(([kind, schema]) => {
    const titled = schema.meta({ title: `Treegate ${kind} file` });
    const json = z.toJSONSchema(titled, { target: 'draft-7', io: 'input' });
    return [`${kind}.schema.json`, `${JSON.stringify(json, null, 2)}\n`];
  });
