import { dirname, resolve } from 'node:path';
import { at, GeoweirError, placed, SpecError, UsageError, type SpecPath } from '../model/errors.js';
import { shownPath } from '../model/paths.js';
import { matchColumns } from '../model/schema.js';
import type { Row } from '../model/value.js';
import { checkSettings } from '../topology/check-settings.js';
import { readText } from '../topology/load.js';
import { YamlFile } from '../topology/yaml-file.js';
import type { TestRecords } from './contract.js';
import { difference } from './difference.js';
import { Driver } from './driver.js';
import { expectedRow } from './expected-rows.js';
import { testFileSpec, type GivenRecords, type TestFileSettings, type TestSettings } from './spec.js';

export const TEST_ENDING = /\.test(\.ya?ml)$/;

/** Where the tests of a topology lie. */
export function testFileOf(topology: string): string {
  return topology.replace(/(\.ya?ml)?$/, (ending) => `.test${ending || '.yaml'}`);
}

/** Every test runs once calmly, and then with the crashes that each of these decides. */
const CRASH_SEEDS = [1, 2];

/** A file of YAML tests. */
export class TestFile {
  /** Throws a located error for a file that does not fit the spec. */
  static async load(file: string): Promise<TestFile> {
    const yaml = new YamlFile(file, await readText(file));
    const raw = yaml.settings();
    if ('pipelines' in Object(raw) && !TEST_ENDING.test(file))
      throw new UsageError(`${file} is a topology with no tests. Write them in ${testFileOf(file)}.`);
    const checked = checkSettings(testFileSpec, raw);
    if ('errors' in checked) {
      const lines = checked.errors.map(
        ({ path, detail, message }) => `${yaml.locate(path, detail)}: ${message}`,
      );
      throw new UsageError(lines.slice(0, 10).join('\n'));
    }
    const { topology } = checked.value;
    if (topology === undefined && !TEST_ENDING.test(file))
      throw new UsageError(
        `${yaml.locate([])}: Name the \`topology\`, or call this file \`NAME.test.yaml\`.`,
      );
    const path = topology === undefined ? file.replace(TEST_ENDING, '$1') : resolve(dirname(file), topology);
    return new TestFile(yaml, checked.value, shownPath(resolve(path)), dirname(resolve(file)));
  }

  private constructor(
    private readonly yaml: YamlFile,
    private readonly settings: TestFileSettings,
    private readonly topology: string,
    private readonly folder: string,
  ) {}

  get names(): string[] {
    return this.settings.tests.map(({ name }) => name);
  }

  /** Runs one test, and gives the lines that say why it fails, if it does. Throws if it has a mistake. */
  async run(index: number): Promise<string[]> {
    try {
      for (const crashSeed of [undefined, ...CRASH_SEEDS]) {
        const failure = await this.play(this.settings.tests[index], ['tests', index], crashSeed);
        if (failure.length === 0) continue;
        const note =
          'It passes until tasks crash and resume. Does an extension keep anything outside its `state`?';
        return crashSeed === undefined ? failure : [...failure, note];
      }
      return [];
    } catch (error) {
      if (!(error instanceof SpecError)) throw error;
      throw new UsageError(`${this.yaml.locate(error.path)}: ${error.message}`, { cause: error });
    }
  }

  private async play(test: TestSettings, path: SpecPath, crashSeed: number | undefined): Promise<string[]> {
    const driver = await this.start(test, path, crashSeed);
    const seen = new Map<string, number>();
    const compare = (sink: string, rows: Record<string, unknown>[], place: SpecPath): string[] => {
      const { schema, rows: all } = at(place, () => driver.contentOf(sink));
      const expected = rows.map((row, index) => at([...place, index], () => expectedRow(schema, row)));
      const fresh = schema.deleted === undefined ? all.slice(seen.get(sink)) : all;
      seen.set(sink, all.length);
      // How late rows are summed up before they are found to be late depends on where checkpoints fall.
      const [countAt] = matchColumns(schema.columns, 'rows');
      const oneEach = (letter: Row): Row[] =>
        new Array<Row>(Number(letter[countAt])).fill(letter.with(countAt, null));
      const [summary, ...lines] = difference(
        schema,
        expected,
        sink === 'deadLetters' ? fresh.flatMap(oneEach) : fresh,
      );
      return lines.length === 0
        ? []
        : [`${this.yaml.locate(place, { aboutKey: true })}: ${sink}: ${summary}`, ...lines];
    };

    for (const [index, step] of test.steps.entries()) {
      const place = [...path, 'steps', index];
      try {
        await act(driver, step);
      } catch (error) {
        if (error instanceof UsageError || !(error instanceof GeoweirError)) throw placed(place, error);
        return [`${this.yaml.locate(place)}: The job failed: ${error.message}`];
      }
      const expected = Object.entries(typeof step === 'string' ? {} : (step.expect ?? {}));
      const failure = expected.flatMap(([sink, rows]) => compare(sink, rows, [...place, 'expect', sink]));
      // Dead letters are the likeliest reason for a row that is missing.
      if (failure.length > 0) return [...failure, ...compare('deadLetters', [], place)];
    }
    return compare('deadLetters', [], path);
  }

  private async start(test: TestSettings, path: SpecPath, crashSeed: number | undefined): Promise<Driver> {
    const { partitions, clock } = { ...this.settings, ...test };
    const samples = new Map<string, TestRecords>();
    for (const step of test.steps) {
      for (const [source, records] of Object.entries(typeof step === 'string' ? {} : (step.send ?? {})))
        samples.set(source, [...(samples.get(source) ?? []), ...[records].flat()]);
    }
    const tables = Object.entries({ ...this.settings.tables, ...test.tables });
    const options = {
      set: { ...this.settings.set, ...test.set },
      samples: Object.fromEntries(samples),
      tables: Object.fromEntries(tables.map(([table, records]) => [table, [records].flat()])),
      clock: clock === undefined ? undefined : new Date(clock),
      partitions,
      crashSeed,
    };
    try {
      return await Driver.start(this.topology, options, this.folder);
    } catch (error) {
      throw error instanceof GeoweirError ? new SpecError(error.message, path) : error;
    }
  }
}

async function act(driver: Driver, step: TestSettings['steps'][number]): Promise<void> {
  if (typeof step === 'string') return driver[step]();
  const listed = (records: GivenRecords): TestRecords => [records].flat();
  for (const [source, records] of Object.entries(step.send ?? {}))
    await driver.send(source, listed(records), step);
  for (const [table, records] of Object.entries(step.tables ?? {}))
    await driver.setTable(table, listed(records));
  if (step.wait !== undefined) await driver.wait(`${step.wait} ms`);
}
