import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { company, openTreegate } from '../support/stores.js';

const here = fileURLToPath(new URL('.', import.meta.url));

test('misspelt names and missing proofs do not compile, and the built declarations do', () => {
  const { config } = ts.readConfigFile(`${here}tsconfig.json`, ts.sys.readFile);
  const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, here);
  const program = ts.createProgram(fileNames, options);
  const ours = program.getSourceFiles().filter(({ fileName }) => !fileName.includes('/node_modules/'));
  const problems = ours.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  expect(ts.formatDiagnostics(problems, ts.createCompilerHost(options))).toBe('');
  expect(ours.map(({ fileName }) => fileName)).toContainEqual(expect.stringMatching(/dist\/index\.d\.ts$/));
});

test('require gives a frozen proof, or throws FORBIDDEN', async () => {
  const { treegate } = await openTreegate('embedded', { entities: company.entities });
  const proof = await treegate.require('user:ann', 'edit', 'item:plan');
  expect({ ...proof }).toEqual({ subject: 'user:ann', permission: 'edit', resource: 'item:plan' });
  expect(Object.isFrozen(proof)).toBe(true);
  await expect(treegate.require('user:ann', 'edit', 'item:photo')).rejects.toMatchObject({
    code: 'FORBIDDEN',
  });
});

test.each([
  [
    'treegate',
    'TreegateError,actorOf,checkResolvers,checkTypeDefs,createTreegate,defineModel,directiveTypeDefs,guardContext,guardSchema,loadModel,visibleFilter,withChecks',
  ],
  ['treegate/client', 'TreegateClientError,createClient'],
  ['treegate/mongoose', 'accessPlugin'],
  ['treegate/react', 'TreegateProvider,useCan,useCanState'],
  ['treegate/type-graphql', 'Auth,Authenticated,Public,Visible,VisibleFilter'],
])('%s exports just what is promised', async (entry, names) => {
  const script = `import('${entry}').then((all) => console.log(Object.keys(all).join()))`;
  const { stdout } = await promisify(execFile)(process.execPath, ['-e', script], { cwd: here });
  expect(stdout.trim()).toBe(names);
});
