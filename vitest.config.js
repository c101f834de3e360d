import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path) => fileURLToPath(new URL(`src/${path}`, import.meta.url));

const USE_GRAPHQL_17 = new URL('test/support/use-graphql17.js', import.meta.url).href;

/** What a test file's text shows of changes that outlast its tests. */
const LASTING_CHANGES = [
  /vi\.(mock|doMock|resetModules)\(/,
  /stopClock\(/,
  // Its classes go into one registry.
  /type-graphql'/,
  // Other servers keep registries too, and mercurius-cache rewrites graphql's own introspection types.
  /servers\.js'|'(mercurius|@nestjs)/,
];

/** `npm run test:quick`: the core, the engine and the guard, without other people's servers or the exhaustive moves. */
const isQuick = (path) =>
  /^test\/(core|engine|guard)\//.test(path) && !/\/servers\/|\.exhaustive\./.test(path);

const testFiles = readdirSync(new URL('test', import.meta.url), { recursive: true })
  .filter((path) => /\.test\.[jt]s$/.test(path))
  .map((path) => `test/${path.replaceAll('\\', '/')}`);

/** These run again under graphql 17, without the proxy. */
const ALSO_UNDER_17 =
  /^test\/(databases\/guard|guard\/(actor-of|build|checks|enforcement|ids|implied-rules|input-rules|late-resolvers|namespaces|resolvers|shut-out|subscriptions|visible|wrappers))\.test/;
const isOnlyFor17 = (path) => path.startsWith('test/guard/graphql17/');

function needsOwnProcess(path) {
  const text = readFileSync(new URL(path, import.meta.url), 'utf8');
  return LASTING_CHANGES.some((change) => change.test(text));
}

const project = ({ execArgv = [], ...test }, graphql = 'graphql/index.js') => ({
  resolve: {
    alias: [
      // Vite would pick graphql's ES build while its dependents load the CommonJS one, and two copies do not mix.
      { find: /^graphql$/, replacement: graphql },
      { find: /^treegate$/, replacement: source('index.ts') },
      { find: /^treegate\/client$/, replacement: source('client/index.ts') },
      { find: /^treegate\/react$/, replacement: source('react/index.ts') },
      { find: /^treegate\/mongoose$/, replacement: source('adapters/mongoose/index.ts') },
      { find: /^treegate\/type-graphql$/, replacement: source('adapters/type-graphql.ts') },
    ],
  },
  test: {
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000 } },
    tags: [{ name: 'slow' }],
    restoreMocks: true,
    unstubEnvs: true,
    // The property tests make much short-lived garbage.
    execArgv: ['--max-semi-space-size=64', ...execArgv],
    ...test,
  },
});

export default defineConfig(({ mode }) => {
  const files = testFiles.filter((path) => !isOnlyFor17(path) && (mode !== 'quick' || isQuick(path)));
  const under17 = testFiles.filter(
    (path) => isOnlyFor17(path) || (mode !== 'quick' && ALSO_UNDER_17.test(path)),
  );
  if (mode === 'quick') process.env.TREEGATE_TEST_RUNS ??= '0.15';
  return {
    test: {
      globalSetup: 'test/support/global-setup.js',
      // The tests spend much of their time waiting for MongoDB, so a small machine can run more than it has cores for.
      maxWorkers: Math.min(8, availableParallelism() + 1),
      projects: [
        project({ name: 'isolated', include: files.filter(needsOwnProcess) }),
        // These share their workers, each of which then loads and compiles the source once.
        project({ name: 'shared', include: files.filter((path) => !needsOwnProcess(path)), isolate: false }),
        project(
          { name: 'graphql17', include: under17, isolate: false, execArgv: ['--import', USE_GRAPHQL_17] },
          fileURLToPath(new URL('node_modules/graphql17/index.mjs', import.meta.url)),
        ),
      ],
    },
  };
});
