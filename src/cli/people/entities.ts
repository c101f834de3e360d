import { randomUUID } from 'node:crypto';
import type { Command } from 'commander';
import { ObjectId } from 'mongodb';
import { badInput, quote } from '../../core/errors.js';
import type { Model } from '../../core/model/model.js';
import { type Document, isPlainObject } from '../../core/values/bson.js';
import { withValueAt } from '../../core/values/paths.js';
import { typeOfRef } from '../../core/values/refs.js';
import { nearMissesIn } from '../../files/data/entity.js';
import { likelyTypoInId } from '../../files/data/likely-typos.js';
import { dryRunOf } from '../changes/previewed.js';
import { optionsOf, writeAsOperator, withWriteFlags, type WriteFlags } from './as-operator.js';
import { standingOf } from './show.js';

interface CreateFlags extends WriteFlags {
  parent?: string[];
  role?: string;
  field?: string[];
  document?: string;
}

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function documentOf(text = '{}'): Document {
  try {
    const value: unknown = JSON.parse(text);
    if (isPlainObject(value)) return value;
  } catch {
    // Refused below, like any other text that is not an object.
  }
  throw badInput(`--document takes a JSON object, such as {"seats": 5}, not ${quote(text)}.`);
}

const dataOf = ({ document, field = [] }: CreateFlags): Document =>
  field.reduce((data, text) => {
    const [, path, value] = /^([^=.]+(?:\.[^=.]+)*)=(.*)$/s.exec(text) ?? [];
    if (path === undefined)
      throw badInput(`--field takes a name and a value, such as name=Mia, not ${quote(text)}.`);
    return withValueAt(data, path, value);
  }, documentOf(document));

/** A type's name alone stands for a fresh id, where ids are not for people to choose. */
function newRef({ types }: Model, text: string): string {
  const kind = types.get(text)?.idKind;
  if (kind === 'objectId') return `${text}:${new ObjectId().toHexString()}`;
  return kind === 'uuid' ? `${text}:${randomUUID()}` : text;
}

function likelyTyposInFields(model: Model, id: string, data: Document): string[] {
  const type = typeOfRef(model, id);
  return nearMissesIn(type, data).map(({ key, field }) => {
    const flag = [...type.links, type.tenant].some((link) => link?.field === field)
      ? '--parent'
      : field === type.roleField && '--role';
    return `The field ${quote(key)} is stored, but decides no access. Did you mean "${field}"${flag ? `, which ${flag} sets` : ''}?`;
  });
}

export function defineCreate(command: Command): void {
  withWriteFlags(command)
    .argument('<entity>', 'such as user:mia; the type alone, if its ids are ObjectIds or UUIDs')
    .option('--parent <entity>', 'its team, owner or container; can be repeated', collect)
    .option('--role <role>', "a subject's role (default: the type's default role)")
    .option('--field <name=text>', 'a text field of the document; can be repeated', collect)
    .option('--document <json>', 'fields that are not text, as a JSON object')
    .action(async (ref: string, flags: CreateFlags) => {
      const { parent: parents, role } = flags;
      const data = dataOf(flags);
      await writeAsOperator(flags, async (operator) => {
        const { model } = operator.engine;
        const id = newRef(model, ref);
        if (id !== ref && flags.previewId !== undefined)
          throw badInput(
            `With --preview-id, pass the "id" from the dry run in place of ${quote(ref)}, which makes a new one each time.`,
          );
        const terms = { id, parents, data, role };
        if (flags.dryRun)
          return dryRunOf(await operator.previewCreateEntity(terms), `Would create ${id}.`, { id });
        await operator.createEntity({ ...terms, ...optionsOf(flags) });
        const typo = likelyTypoInId(id);
        const standing = await standingOf(operator, id, (created) => `Created ${created}:`);
        return { ...standing, warnings: [...(typo ? [typo] : []), ...likelyTyposInFields(model, id, data)] };
      });
    });
}

export function defineSetRole(command: Command): void {
  withWriteFlags(command)
    .argument('<subject>', 'such as user:mia')
    .argument('[role]', "one of the model's roles")
    .option('--default', "clear the role, so that the type's default role counts")
    .action(async (subject: string, role: string | undefined, flags: WriteFlags & { default?: boolean }) => {
      // A forgotten role must not mean the default one, which may allow more.
      if ((role === undefined) === !flags.default) throw badInput('Either name a role, or pass --default.');
      await writeAsOperator(flags, async (operator) => {
        const terms = { subject, role: role ?? null };
        if (flags.dryRun)
          return dryRunOf(
            await operator.previewSetRole(terms),
            `Would set the role of ${subject} to ${role ?? 'the default'}.`,
          );
        await operator.setRole({ ...terms, ...optionsOf(flags) });
        return standingOf(operator, subject, (id) => `Set the role of ${id}. Now:`);
      });
    });
}
