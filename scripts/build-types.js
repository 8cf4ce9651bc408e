// Writes dist/index.d.ts, which holds the types that the exports need and no others. Run the build first.
import { writeFileSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { rollup } from 'rollup';
import { dts } from 'rollup-plugin-dts';
import ts from 'typescript';

const root = resolve(import.meta.dirname, '..');
const file = join(root, 'dist/index.d.ts');

async function bundle(input) {
  const built = await rollup({
    input,
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    treeshake: { moduleSideEffects: false },
    // `npm run typecheck` checks the code. Here that would only make an install slow.
    plugins: [dts({ tsconfig: join(root, 'tsconfig.json'), compilerOptions: { noCheck: true } })],
  });
  await built.write({ file });
}

/** Spells out each `z.input<typeof spec>`, so that neither zod nor what a spec is read into shows. */
function spellOutSettings() {
  const program = ts.createProgram([file], { strict: true, module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const source = program.getSourceFile(file);
  const { NoTruncation, InTypeAlias } = ts.TypeFormatFlags;
  let text = source.text;
  const visit = (node) => {
    if (!ts.isTypeReferenceNode(node) || node.typeName.getText() !== 'z.input')
      return ts.forEachChild(node, visit);
    const spelt = checker.typeToString(
      checker.getTypeFromTypeNode(node),
      undefined,
      NoTruncation | InTypeAlias,
    );
    text = text.replace(node.getText(), () => `(${spelt})`);
  };
  visit(source);
  writeFileSync(file, text);
}

await bundle(join(root, 'src/index.ts'));
spellOutSettings();
await bundle(file);
