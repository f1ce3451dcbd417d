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
  }
]
