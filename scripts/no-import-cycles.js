// An ESLint rule that forbids import cycles. Unlike the rules of the import plugins, it counts imports of types too.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

/** The project's files that a text imports, re-exports or loads with `import()`, and where it names each. */
function importsIn(path, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({ file: resolve(dirname(path), fileName.replace(/\.js$/, '.ts')), pos }));
}

/** Files are read once in a run. An editor keeps the rule loaded, so what was read is soon forgotten. */
const CACHE_MS = 30_000;
const cache = new Map();

function importsOf(path) {
  if (!(cache.get(path)?.until > Date.now())) {
    const imports = existsSync(path) ? importsIn(path, readFileSync(path, 'utf8')) : [];
    cache.set(path, { files: imports.map(({ file }) => file), until: Date.now() + CACHE_MS });
  }
  return cache.get(path).files;
}

/** The shortest chain of imports from `start` to `goal`, if there is one. It avoids the files in `seen`, and adds to them. */
function chainTo(goal, start, seen) {
  const chains = [[start]];
  for (const chain of chains) {
    const last = chain.at(-1);
    if (last === goal) return chain;
    if (seen.has(last)) continue;
    seen.add(last);
    chains.push(...importsOf(last).map((next) => [...chain, next]));
  }
  return undefined;
}

export const noImportCycles = {
  meta: { type: 'problem', messages: { cycle: 'This import makes a cycle: {{chain}}.' } },
  create: (context) => ({
    Program() {
      const { filename, sourceCode } = context;
      const seen = new Set();
      for (const { file, pos } of importsIn(filename, sourceCode.text)) {
        const files = chainTo(filename, file, seen);
        if (!files) continue;
        const chain = [filename, ...files].map((each) => relative(context.cwd, each)).join(' -> ');
        context.report({ loc: sourceCode.getLocFromIndex(pos), messageId: 'cycle', data: { chain } });
        return;
      }
    },
  }),
};
