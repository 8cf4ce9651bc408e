// Runs or checks each fenced block of a page, in order. CONTRIBUTING.md says how blocks are marked.
import { transformSync } from 'esbuild';
import { execFile } from 'node:child_process';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import { configIn } from '../../../src/formats/converters/hocon/files.js';
import { parseCql2 } from '../../../src/query/cql2/parse.js';
import { parseEcql } from '../../../src/query/ecql/parse.js';
import { root } from '../../support/cli.js';
import { checkLine, linesOf } from './commands.js';
import { blocksOf, read, readersFolder } from './pages.js';
import { checkFragment, checkTopology, isTopology } from './yaml-blocks.js';

async function execute(program, args, { folder }) {
  const PATH = [folder.at('node_modules/.bin'), dirname(process.execPath), process.env.PATH].join(delimiter);
  const env = { ...process.env, PATH, INIT_CWD: folder.path, OUT: folder.at('out'), LC_ALL: 'C' };
  const running = promisify(execFile)(program, args, { cwd: folder.path, env, maxBuffer: 1 << 28 });
  running.child.stdin.end();
  return running.catch((error) => error);
}

function succeeded({ code, stdout, stderr }) {
  if (code) throw new Error(`It exits with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

async function typeCheck(path) {
  const { default: ts } = await import('typescript');
  const { options } = ts.parseJsonConfigFileContent(JSON.parse(read('tsconfig.json')), ts.sys, root);
  const paths = { geoweir: [join(root, 'src/index.ts')] };
  const typeRoots = [join(root, 'node_modules/@types')];
  const program = ts.createProgram([path], { ...options, rootDir: undefined, paths, typeRoots });
  const file = program.getSourceFile(path);
  const faults = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  expect(faults.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))).toEqual([]);
}

async function runModule({ text, marks, language, line }, reader) {
  // A block with a name is run by the command that a later block gives.
  const name = marks.file ?? `block-${line}.${language}`;
  reader.folder.write(name, text);
  if (language === 'ts') await typeCheck(reader.folder.at(name));
  if (marks.file && language === 'js') return void transformSync(text);
  reader.folder.write(name.replace(/\.ts$/, '.js'), transformSync(text, { loader: language }).code);
  return succeeded(await execute(process.execPath, [name.replace(/\.ts$/, '.js')], reader));
}

/** By language. Each throws if its block is wrong, and returns what the block printed if it ran it. */
const checks = {
  async yaml({ text, marks }, reader) {
    if (!isTopology(text)) return checkFragment(text, reader.folder);
    const name = marks.file ?? `${/^name: (\S+)/m.exec(text)?.[1]}.yaml`;
    reader.folder.write(name, text);
    if (!(await checkTopology(text, reader.folder))) reader.withoutInputs.add(name);
  },
  async sh({ text, marks }, reader) {
    let printed = '';
    for (const line of linesOf(text)) {
      const runnable = checkLine(line, reader);
      if (runnable === undefined) printed = undefined;
      else {
        const outcome = await execute('bash', ['-c', runnable], reader);
        if (marks.fails) expect(outcome.code, 'the exit status').toBeGreaterThan(0);
        const output = marks.fails ? outcome.stdout + outcome.stderr : succeeded(outcome);
        if (printed !== undefined) printed += output;
      }
    }
    return printed;
  },
  ts: runModule,
  js: runModule,
  sql: ({ text }, { folder }) => checkFragment(JSON.stringify({ sql: text }), folder),
  cql: ({ text }) => void parseEcql(text),
  cql2: ({ text }) => void parseCql2(text),
  json: ({ text }) => void JSON.parse(text),
  hocon: ({ text }) => void configIn('the block', text),
  async python({ text }, reader) {
    succeeded(await execute('python3', ['-c', 'import ast, sys; ast.parse(sys.argv[1])', text], reader));
  },
  csv({ marks }) {
    if (!marks.file) throw new Error('Give it a `file=NAME`, and let a command read it.');
  },
  text({ text, marks }, reader) {
    if (marks.output) return void expect(reader.printed, 'what the block before printed').toBe(text);
    if (/^(geoweir|np[mx]|node|docker) |^version: 1/m.test(text))
      throw new Error('Mark it as `sh` or `yaml`.');
    for (const [, line] of text.matchAll(/^\$ (.*)/gm)) checkLine(line, reader);
  },
};

async function checkBlock(block, reader) {
  const { language, marks, text } = block;
  const stray = Object.keys(marks).find((mark) => !['file', 'from', 'output', 'fails'].includes(mark));
  if (stray) throw new Error(`\`${stray}\` is no mark.`);
  const unindented = (lines) => lines.replace(/^ +/gm, '');
  if (marks.from) return void expect(unindented(read(marks.from))).toContain(unindented(text));
  if (!Object.hasOwn(checks, language))
    throw new Error(`Give it one of the languages ${Object.keys(checks).join(', ')}.`);
  if (marks.file) reader.folder.write(marks.file, text);
  return checks[language](block, reader);
}

/** What is wrong with the blocks of a page, each fault after the number of its line. */
export async function faultsOf(markdown) {
  const reader = { folder: readersFolder(), withoutInputs: new Set(), printed: undefined };
  const faults = [];
  for (const block of blocksOf(markdown)) {
    reader.printed = await checkBlock(block, reader).catch(({ message, actual }) => {
      faults.push(
        `${block.line}: ${message}${block.marks.from || actual === undefined ? '' : `\n${actual}`}`,
      );
    });
  }
  return faults;
}
