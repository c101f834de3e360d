import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// A layer imports only from the layers after it.
const layers = ['cli', 'files', 'inspect', 'server', 'api', 'adapters', 'guard', 'engine', 'store', 'core'];

const forbid = (folder, patterns) => ({
  files: [`src/${folder}/**`],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

const importDirection = layers.slice(1).map((layer, index) =>
  forbid(layer, [
    {
      regex: `^(\\.\\./)+(${[...layers.slice(0, index + 1), 'index\\.js'].join('|')})(/|$)`,
      message: `Imports point down this list only: ${layers.join(', ')}.`,
    },
    ...(layer === 'core' ? [{ regex: '^node:', message: 'The core does no I/O.' }] : []),
  ]),
);

export default tseslint.config(
  { ignores: ['dist', '.cache', '.treegate', '**/node_modules'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }] },
  },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-syntax': [
        'error',
        {
          selector: 'Identifier[name="timeoutMS"]',
          message: 'The driver ignores it. Use maxTimeMS and within().',
        },
      ],
      // An async function with no await still turns a throw into a rejection, which callers rely on.
      '@typescript-eslint/require-await': 'off',
    },
  },
  ...importDirection,
  forbid('client', [{ regex: '^(?!\\./)', message: 'The client runs in browsers and imports nothing.' }]),
  forbid('react', [
    {
      regex: '^(?!react$|\\.\\./client/)',
      message: 'The hooks run in browsers and import only React and the client.',
    },
  ]),
  { files: ['console/**'], languageOptions: { globals: globals.browser } },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
);
