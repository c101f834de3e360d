// Bundles the compiled library into dist/library, since loading its modules one by one takes longer than the driver does.
// The bundle is CommonJS, which Jest can load. `import` gets a few lines that re-export it, so both share one copy.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, transform } from 'esbuild';

const DIST = fileURLToPath(new URL('../dist', import.meta.url));
const OUTPUT = join(DIST, 'library');
const ENTRIES = {
  index: './index.js',
  mongoose: './adapters/mongoose/index.js',
  'type-graphql': './adapters/type-graphql.js',
  client: './client/index.js',
  react: './react/index.js',
};

// loadModel is synchronous, so it cannot use import(). Its module becomes an entry that is required at the first call.
const MODEL_FILE = './files/model-file.js';
const LOAD_MODEL = "exports.loadModel = (file) => require('./model-file.cjs').loadModel(file);\n";
const lazyModelFile = {
  name: 'lazy-model-file',
  setup: (bundler) =>
    bundler.onResolve({ filter: /model-file\.js$/ }, ({ importer }) =>
      importer === join(DIST, ENTRIES.index) ? { path: './load-model.cjs', external: true } : undefined,
    ),
};

// What conditions and spans need is required at first use too. Bundlers follow only a plain require(), and Jest cannot require
// the CEL parser, which is an ES module, so that is converted and shipped.
const LIBRARIES = join(DIST, 'core/libraries.js');
const CEL = '@marcbachmann/cel-js';
const lazyLibraries = {
  name: 'lazy-libraries',
  setup: (bundler) =>
    bundler.onResolve({ filter: /libraries\.js$/ }, ({ path, resolveDir }) =>
      join(resolveDir, path) === LIBRARIES ? { path: './libraries.cjs', external: true } : undefined,
    ),
};

// esbuild shares code between entries only in ES modules, so each file is converted afterwards.
const { outputFiles, metafile } = await build({
  absWorkingDir: DIST,
  entryPoints: { ...ENTRIES, 'model-file': MODEL_FILE },
  outdir: OUTPUT,
  outExtension: { '.js': '.cjs' },
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  plugins: [lazyModelFile, lazyLibraries],
  metafile: true,
  write: false,
  logLevel: 'warning',
});

rmSync(OUTPUT, { recursive: true, force: true });
mkdirSync(OUTPUT);
const write = (name, text) => writeFileSync(join(OUTPUT, name), text);

// Calls between the files would otherwise go through getters.
const PLAIN_EXPORTS = 'module.exports = { ...module.exports };\n';
const TO_COMMONJS = {
  format: 'cjs',
  platform: 'node',
  banner: "'use strict';",
  // Jest refuses import() in CommonJS.
  supported: { 'dynamic-import': false },
};
for (const { path, text } of outputFiles)
  write(basename(path), (await transform(text, TO_COMMONJS)).code + PLAIN_EXPORTS);

const libraries = readFileSync(LIBRARIES, 'utf8')
  .replace(/^.*createRequire.*$/gm, '')
  .replace(CEL, './cel.cjs');
write('libraries.cjs', (await transform(libraries, TO_COMMONJS)).code + PLAIN_EXPORTS);
const celEntry = fileURLToPath(import.meta.resolve(CEL));
await build({
  ...TO_COMMONJS,
  stdin: { contents: `export { Environment, ParseError } from '${CEL}';`, resolveDir: DIST },
  absWorkingDir: dirname(celEntry),
  outfile: join(OUTPUT, 'cel.cjs'),
  bundle: true,
  banner: { js: `/*! ${CEL}\n\n${readFileSync(join(celEntry, '../../LICENSE'), 'utf8')}*/\n'use strict';` },
  logLevel: 'warning',
});

write('load-model.cjs', LOAD_MODEL);
for (const [name, source] of Object.entries(ENTRIES)) {
  const { exports } = metafile.outputs[`library/${name}.cjs`];
  // Node scans an imported CommonJS file for its exports, which for the whole bundle takes longer than running it.
  write(`${name}.import.cjs`, `const all = require('./${name}.cjs');\nmodule.exports = all;\n`);
  write(
    `${name}.js`,
    `import all from './${name}.import.cjs';\nexport const { ${exports.join(', ')} } = all;\n`,
  );
  write(`${name}.d.cts`, `export * from '.${source}';\n`);
}
