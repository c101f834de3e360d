import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parse } from 'yaml';

const inDemo = (name) => fileURLToPath(new URL(`../../examples/company/${name}`, import.meta.url));
const read = (name) => parse(readFileSync(inDemo(name), 'utf8'));
const { entities, grants } = read('data.yaml');

export const DEMO_FILE = inDemo('data.yaml');
export const DEMO_MODEL_FILE = inDemo('model.yaml');

/** The company that `treegate demo` serves, as options for `openTreegate`. */
export const demo = {
  model: read('model.yaml'),
  entities,
  grants: grants.map(({ expiresAt, ...grant }) => ({
    ...grant,
    expiresAt: expiresAt && new Date(expiresAt),
  })),
};

const without = (key, object) => Object.fromEntries(Object.entries(object).filter(([name]) => name !== key));
const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value, name)]));

/** The same company with no `tenant` in its model, and no tenant field in its folders and items. */
export const demoWithoutTenants = {
  ...demo,
  model: { ...demo.model, types: mapValues(demo.model.types, (type) => without('tenant', type)) },
  entities: mapValues(entities, (documents, type) =>
    demo.model.types[type].tenant ? documents.map((each) => without('organizationId', each)) : documents,
  ),
};

export const SANDY = 'user:sandy';
export const ACME = 'organization:acme';

export const itemsOf = async (operator, subject, permission = 'view') =>
  (await operator.findAll({ subject, permission, type: 'item', first: 100 })).nodes.map(({ id }) => id);

export const teamsOf = async (operator, id) => (await operator.placement({ id })).subjectParents;
