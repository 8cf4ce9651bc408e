import { Command, CommanderError, Option } from 'commander';
import { readFileSync } from 'node:fs';
import { GeoweirError, UsageError } from '../model/errors.js';
import { packageFile } from '../model/package-files.js';
import { printableLines } from '../model/printable.js';
import { withoutPasswords } from '../model/url-passwords.js';
import {
  addressOption,
  jobOption,
  positiveInteger,
  positiveNumber,
  renameOption,
  setOption,
  stateDirOption,
  tableOption,
  threadsOption,
} from './options.js';
import type { CheckOptions } from './check.js';
import type { InitOptions } from './init.js';
import type { LoadOptions } from './load.js';
import type { ExplainOptions } from './explain.js';
import type { MigrateOptions } from './migrate.js';
import type { HomeOptions } from './open-home.js';
import type { ResetOptions } from './reset.js';
import type { RunOptions } from './run.js';
import type { SqlOptions } from './sql.js';
import type { StateOptions } from './state.js';
import type { TapOptions } from './tap.js';
import type { TestOptions } from './test.js';

// Each command's code is loaded only when it is run, so that `--help` is instant.
const program = new Command('geoweir')
  .description(
    'Runs spatial filters, joins and windowed counts over streams of positions, from a YAML topology.',
  )
  .version(packageVersion())
  .showHelpAfterError('Run `geoweir --help` for the commands, or `geoweir COMMAND --help` for its options.')
  .configureOutput({ outputError: (text, write) => write(withoutPasswords(text)) })
  .exitOverride();

function topologyCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument('<file>', 'the topology')
    .addOption(setOption());
}

topologyCommand('run', 'run a topology, going on from its last checkpoint')
  .addOption(stateDirOption())
  .addOption(threadsOption())
  .addOption(addressOption())
  .option('--tiles <url>', 'a background for the live map, such as https://host/{z}/{x}/{y}.png')
  .option('--tiles-credit <text>', 'who made those tiles')
  .option('--until-end', 'read each topic to where it ends now, close all windows, and exit')
  .option(
    '--savepoint <dir>',
    'when the input ends, leave the windows open and save the state in this folder',
  )
  .action(async (file: string, options: RunOptions) => (await import('./run.js')).run(file, options));

topologyCommand('check', 'find the mistakes in a topology')
  .option('--connect', 'also try Kafka, the registry and the stores, and write nothing to them')
  .addOption(stateDirOption())
  .action(async (file: string, options: CheckOptions) => (await import('./check.js')).check(file, options));

topologyCommand('explain', 'print the stages, shuffles, indexes and columns of a topology')
  .option('--connect', 'ask the stores for their columns, and for the filters that they can do')
  .action(async (file: string, options: ExplainOptions) =>
    (await import('./explain.js')).explain(file, options),
  );

topologyCommand('migrate', "fit a stopped job's state to a changed topology, after saying what will be kept")
  .addOption(stateDirOption())
  .option('--from <dir>', 'start from this savepoint, in place of any state that the job has')
  .addOption(renameOption())
  .option('-y, --yes', 'do not ask first')
  .action(async (file: string, options: MigrateOptions) =>
    (await import('./migrate.js')).migrate(file, options),
  );

topologyCommand('savepoint', "copy a stopped job's state to a folder, for a backup or another cluster")
  .argument('<dir>', 'a folder that is new or empty')
  .addOption(stateDirOption())
  .action(async (file: string, directory: string, options: HomeOptions) =>
    (await import('./savepoint.js')).savepoint(file, directory, options),
  );

topologyCommand('state', "print the size of each step's state, or one step's state as JSON lines")
  .argument('[step]', 'a step with state, such as `hotspots.aggregate`')
  .option('--key <value>', 'only this key; put commas between the parts of a key of several')
  .addOption(stateDirOption())
  .action(async (file: string, step: string | undefined, options: StateOptions) =>
    (await import('./state.js')).state(file, step, options),
  );

topologyCommand('reset', "forget an application's state, so that its next run starts from the beginning")
  .addOption(stateDirOption())
  .option('-y, --yes', 'do not ask first')
  .action(async (file: string, options: ResetOptions) => (await import('./reset.js')).reset(file, options));

program
  .command('init')
  .description('look at a data file, a feed or a topic, and write a topology that reads it')
  .argument(
    '<path>',
    'a file, a glob, or a URL such as https://..., mqtt://host/topic, kafka://host:9092/topic or geomesa-fs:root#type',
  )
  .option('--send <text>', 'what to send to a WebSocket or a TCP server first, such as a subscription')
  .option(
    '-o, --output <file>',
    'where the topology goes, or - for stdout (default: a new file named after the data)',
  )
  .option('--format <yaml>', "how to read it, as a source's `format` says (default: as its content shows)")
  .action(async (path: string, options: InitOptions) => (await import('./init.js')).init(path, options));

program
  .command('load')
  .description('copy a file to a topic or a store, at once or as a replay')
  .argument('<path>', "a file, a glob, a store's URL, or - for stdin")
  .requiredOption(
    '--to <url>',
    'where to, such as kafka://localhost:9092/trips or geomesa-hbase://master/catalog#trips',
  )
  .option(
    '--time <column>',
    'the column that holds event time (default for --speed: the one that init finds)',
  )
  .addOption(
    new Option('--time-unit <unit>', 'what a number in --time counts').choices(['s', 'ms', 'us', 'ns']),
  )
  .option('--speed <factor>', 'replay this many times as fast as --time runs', positiveNumber)
  .option('--rate <rows>', 'write at most this many rows a second', positiveNumber)
  .action(async (path: string, options: LoadOptions) => (await import('./load.js')).load(path, options));

const sqlFormatOption = new Option('--format <format>', 'how rows are written (default: table)');

program
  .command('sql')
  .description('run one SQL query over files or stores')
  .argument('<query>', 'a select statement')
  .addOption(tableOption())
  .addOption(sqlFormatOption)
  .option('--explain', 'print the plan, and do not run it')
  .action(async (query: string, options: SqlOptions) => (await import('./sql.js')).sql(query, options));

program
  .command('tap')
  .description('print a sample of the rows at any step of a running job, as JSON lines')
  .argument('[name]', 'a source, a pipeline, a step or a sink; without it they are listed')
  .addOption(jobOption())
  .option('--rate <rows>', 'print at most this many rows a second', positiveNumber, 20)
  .option('-n, --limit <rows>', 'stop after this many rows', positiveInteger)
  .action(async (name: string | undefined, options: TapOptions) =>
    (await import('./tap.js')).tap(name, options),
  );

program
  .command('test')
  .description('run the YAML tests of topologies, with no broker or store')
  .argument('[paths...]', 'test files, their topologies, or folders to search for *.test.yaml', ['.'])
  .option('--match <text>', 'run only the tests whose names hold this text')
  .action(async (paths: string[], options: TestOptions) => (await import('./test.js')).test(paths, options));

function packageVersion(): string {
  const manifest: unknown = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
  return String(Reflect.get(Object(manifest), 'version'));
}

/** Reports a failure, and returns the exit status. */
async function report(error: unknown): Promise<number> {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof GeoweirError && error.code === 'PIPE_CLOSED') return 0;
  // These commands have printed what failed.
  if (error instanceof GeoweirError && ['TESTS_FAILED', 'CHECK_FAILED'].includes(error.code)) return 1;
  if (error instanceof UsageError) {
    process.stderr.write(`${printableLines(error.message)}\n`);
    return 2;
  }
  const { logFailure } = await import('./logger.js');
  logFailure(error);
  return 1;
}

export async function main(): Promise<never> {
  // If the process runs out of things to wait for before the command has ended, that is no success.
  process.exitCode = 13;
  // A write that fails tells its own callback, and a log that nobody reads must not end the job.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

  // Loading the formats would slow `--help` down, and only this command lists them.
  if (process.argv.includes('sql'))
    sqlFormatOption.choices((await import('../sinks/text-output.js')).textFormats);

  const status = await program.parseAsync().then(() => 0, report);
  // A read of stdin may still be waiting, and would keep the process alive.
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))),
  );
  process.exit(status);
}
