// Writes dist/index.d.ts, which holds the types that the exports need and no others. Run the build first.
import { isAbsolute, join, resolve } from 'node:path';
import { rollup } from 'rollup';
import { dts } from 'rollup-plugin-dts';

const root = resolve(import.meta.dirname, '..');

const bundle = await rollup({
  input: join(root, 'src/index.ts'),
  external: (id) => !id.startsWith('.') && !isAbsolute(id),
  treeshake: { moduleSideEffects: false },
  // `npm run typecheck` checks the code. Here that would only make an install slow.
  plugins: [dts({ tsconfig: join(root, 'tsconfig.json'), compilerOptions: { noCheck: true } })],
});
await bundle.write({ file: join(root, 'dist/index.d.ts') });
