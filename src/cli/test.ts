import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { glob } from 'tinyglobby';
import { GeoweirError, UsageError } from '../model/errors.js';
import { printable } from '../model/printable.js';
import { TEST_ENDING, TestFile, testFileOf } from '../testing/test-file.js';

export interface TestOptions {
  readonly match?: string;
}

/** `geoweir test`: runs the YAML tests in these files or folders, and prints each result. */
export async function test(paths: readonly string[], { match = '' }: TestOptions): Promise<void> {
  const names = [...new Set((await Promise.all(paths.map(testFilesAt))).flat())];
  // A mistake in any file shows before the first test runs.
  const files = await Promise.all(names.map((name) => TestFile.load(name)));
  let passed = 0;
  let failed = 0;
  for (const [position, file] of files.entries()) {
    const chosen = [...file.names.entries()].filter(([, name]) => name.includes(match));
    if (chosen.length > 0) print(names[position]);
    for (const [index, name] of chosen) {
      const failure = await file.run(index);
      print(`  ${failure.length === 0 ? 'ok  ' : 'FAIL'}  ${name}`);
      for (const line of failure) print(`        ${line}`);
      if (failure.length === 0) passed++;
      else failed++;
    }
  }
  if (passed + failed === 0) throw new UsageError(`No test has \`${match}\` in its name.`);
  print(`${passed} passed, ${failed} failed`);
  if (failed > 0) throw new GeoweirError('TESTS_FAILED', `${failed} of ${passed + failed} tests failed.`);
}

async function testFilesAt(path: string): Promise<string[]> {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    const beside = testFileOf(path);
    return [!TEST_ENDING.test(path) && existsSync(beside) ? beside : path];
  }
  const found = await glob('**/*.test.{yaml,yml}', { cwd: path, ignore: '**/node_modules' });
  if (found.length === 0) throw new UsageError(`There is no file called \`NAME.test.yaml\` under ${path}.`);
  return found.sort().map((name) => join(path, name));
}

function print(line: string): void {
  process.stdout.write(`${printable(line)}\n`);
}
