import neostandard from 'neostandard'
import tseslint from 'typescript-eslint'

const source = ['lib/**/*.ts', 'types/**/*.ts', 'examples/**/*.ts']

export default [
  ...neostandard({
    ts: true,
    noStyle: true,
    noJsx: true,
    ignores: ['dist', '.tap', 'test/fixtures/releases']
  }),
  ...tseslint.configs.strictTypeChecked.map((config) => ({ ...config, files: source })),
  {
    files: source,
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }]
    }
  },
  {
    // Only Zod's adapter and entry point, the list of adapters and Nest's keys may name Zod.
    files: ['lib/**/*.ts'],
    ignores: [
      'lib/libraries/zod/**',
      'lib/zod/index.ts',
      'lib/libraries/index.ts',
      'lib/nest/metadata.ts'
    ],
    rules: {
      'no-warning-comments': ['error', { terms: ['zod'], location: 'anywhere' }],
      'no-restricted-syntax': [
        'error',
        'Identifier[name=/zod/i]',
        'Literal[value=/zod/i]',
        'TemplateElement[value.raw=/zod/i]'
      ]
    }
  }
]
