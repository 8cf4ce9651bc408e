import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse as parseShell } from 'shell-quote';
import { globSync } from 'tinyglobby';
import { parse } from 'yaml';
import { root } from '../../support/cli.js';
import { projectFolders, read } from './pages.js';

const { scripts } = JSON.parse(read('package.json'));

/** Programs that touch only files, and those that need a service, a network or a person. */
const HARMLESS = ['cat', 'echo', 'gzip', 'head', 'ls', 'mkdir', 'printf', 'tail', 'wc'];
const OUTSIDE = [
  'cd',
  'curl',
  'export',
  'git',
  'jq',
  'jupyter',
  'kcat',
  'kubectl',
  'pip',
  'promtool',
  'psql',
  'python3',
];
const NEEDS_SERVICE = /\b(kafka|postgis|wfs|ogcapi|webhook|stdin|follow|http|mqtt|websocket|tcp)\s*:/;
const OUTPUT_OPTIONS = ['--output', '-o', '--state-dir', '--to'];

const helps = new Map();

function helpOf(...command) {
  const key = command.join();
  if (!helps.has(key))
    helps.set(
      key,
      String(execFileSync(process.execPath, [join(root, 'bin/geoweir.js'), ...command, '--help'])),
    );
  return helps.get(key);
}

const flagsIn = (args) => args.filter((arg) => /^--?[a-z]/.test(arg)).map((arg) => arg.split('=')[0]);

/** Throws unless `geoweir` has this command, and the command these options. */
export function checkGeoweir(args) {
  const command = /^-/.test(args[0] ?? '-') ? [] : [args[0]];
  if (command.length > 0 && !new RegExp(`^  ${command[0]}\\b`, 'm').test(helpOf()))
    throw new Error(`geoweir has no command \`${command[0]}\`.`);
  for (const flag of flagsIn(args)) {
    if (!new RegExp(`^  (-\\w, )?${flag}[ ,]`, 'm').test(helpOf(...command)))
      throw new Error(`\`geoweir ${command.join('')}\` has no option \`${flag}\`.`);
  }
}

/** A script's options are declared in its own text, or in a file beside it. */
function checkScript(path, args) {
  const texts = globSync(`${dirname(path)}/**/*.js`, { cwd: root }).map(read);
  for (const flag of flagsIn(args)) {
    if (!texts.some((text) => new RegExp(`(--|['\\s])${flag.slice(2)}\\b'?[:']`).test(text)))
      throw new Error(`${path} has no option \`${flag}\`.`);
  }
}

/** The files that a command reads, as far as their spelling shows. */
function pathsIn(args) {
  return args
    .filter((_, index) => !OUTPUT_OPTIONS.includes(args[index - 1]))
    .map((arg) => arg.replace(/^[\w-]+=/, '').replace(/^geoparquet:/, ''))
    .filter((arg) => /^[\w.*-]+(\/[\w.*-]*)+$|^[\w.*-]+\.[a-zA-Z]\w*$/.test(arg));
}

function checkNpm([verb, ...rest]) {
  if (['install', 'ci', 'pack', 'init', 'link'].includes(verb)) return undefined;
  const [name, ...args] = verb === 'run' ? rest : [verb, ...rest];
  if (!Object.hasOwn(scripts, name)) throw new Error(`package.json has no script \`${name}\`.`);
  if (flagsIn(args.slice(0, 1)).length > 0)
    throw new Error('npm takes options for itself unless `--` comes first.');
  const [program, path] = scripts[name].split(' ');
  if (name === 'start' || name === 'demo') checkGeoweir(['run', ...args.slice(1)]);
  else if (program === 'node' && !name.startsWith('test')) checkScript(path, args.slice(1));
  // npm would first build again, under the feet of other tests.
  return name === 'start' && args.length === 0 ? scripts.start : undefined;
}

function checkDocker([verb, action, ...args]) {
  const named = args.find((arg) => !arg.startsWith('-'));
  if (verb !== 'compose' || named === undefined) return;
  if (!Object.hasOwn(parse(read('docker-compose.yml')).services, named))
    throw new Error(`docker-compose.yml has no service \`${named}\` to ${action}.`);
}

/** Throws if a command is wrong. Returns whether it can run here, or else another command line to run in its place. */
function checkCommand(words, reader) {
  const [program, ...args] = words.slice(words.findIndex((word) => !/^\w+=/.test(word)));
  const exists = (path) =>
    existsSync(reader.folder.at(path)) || globSync(path, { cwd: reader.folder.path }).length > 0;
  const paths = pathsIn([program, ...args]);
  const lost = paths.find((path) => projectFolders.includes(path.split('/')[0]) && !exists(path));
  if (lost) throw new Error(`The project has no ${lost}.`);
  const hasInputs = paths.every((path) => exists(path) && !reader.withoutInputs.has(path));

  if (/^(npx|node)$/.test(program) && /(^|\/)geoweir(\.js)?$/.test(args[0]))
    return checkCommand(args, reader);
  if (/(^|\/)geoweir(\.js)?$/.test(program)) {
    checkGeoweir(args);
    if (
      !hasInputs ||
      args[0] === 'tap' ||
      args.some((arg) => /:\/\/|^--(http|connect)|^(\w+=)?-$|\$/.test(arg))
    )
      return false;
    const topologies = /^(run|reset)$/.test(args[0]) ? paths.filter((path) => /\.ya?ml$/.test(path)) : [];
    return !topologies.some((path) => NEEDS_SERVICE.test(reader.folder.read(path)));
  }
  if (program === 'npm') return checkNpm(args) ?? false;
  if (program === 'docker') return checkDocker(args) ?? false;
  if (program === 'npx' && existsSync(join(root, 'node_modules/.bin', args[0]))) return false;
  if (program === 'node') {
    const script = paths[0];
    if (!hasInputs) throw new Error(`There is no ${paths.join(' or ')}.`);
    if (!script || !projectFolders.includes(script.split('/')[0])) return true;
    return checkScript(script, args.slice(args.indexOf(script) + 1)) ?? false;
  }
  if (HARMLESS.includes(program)) return hasInputs;
  if (OUTSIDE.includes(program) || /^\.(ci|cache|venv)\//.test(program)) return false;
  throw new Error(`Nothing says how to check \`${program}\`. See ${import.meta.filename}.`);
}

/** The command lines of a script. One goes on past a backslash, and while a quote is open. */
export function linesOf(script) {
  const parts = script.matchAll(/(?:\\[^]|'[^']*'|"(?:\\[^]|[^"\\])*"|(?<!\S)#.*|[^\n])+/g);
  return [...parts].map(([line]) => line.trim()).filter((line) => line !== '' && !line.startsWith('#'));
}

/** Throws if any command of the line is wrong. Returns what to run, where all of it can run with no service. */
export function checkLine(line, reader) {
  const commands = [[]];
  const tokens = parseShell(line.replaceAll('\\\n', ' '), (name) => `$${name}`);
  for (const [index, token] of tokens.entries()) {
    if (typeof token === 'string' || token.op === 'glob') {
      if (!/^>/.test(tokens[index - 1]?.op)) commands.at(-1).push(token.pattern ?? token);
    } else if (/^[|&;]/.test(token.op)) commands.push([]);
  }
  const verdicts = commands.filter((words) => words.length > 0).map((words) => checkCommand(words, reader));
  if (verdicts.length === 1 && typeof verdicts[0] === 'string') return verdicts[0];
  return verdicts.every((verdict) => verdict === true)
    ? line.replace(/\bnpx geoweir\b/g, 'geoweir')
    : undefined;
}
