import { expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { hasKafka, sharedBrokers, uniqueName } from '../kafka/support/broker.js';
import { folderWith, geoweir } from '../support/cli.js';
import { linesOf } from './support/commands.js';
import { blocksOf, read } from './support/pages.js';

it.skipIf(!hasKafka)('the tutorial gives the same rows on Kafka, and its test still passes', async () => {
  const [before, after] = read('docs/tutorial.md').split('## Move to Kafka');
  const blocks = blocksOf(before);
  const folder = folderWith(
    Object.fromEntries(blocks.flatMap(({ marks, text }) => (marks.file ? [[marks.file, text]] : []))),
  );
  // The broker is shared, so the application and its topics get names of their own.
  const [name, brokers] = [uniqueName('bikes'), await sharedBrokers()];
  const [changes, commands] = blocksOf(
    after
      .replaceAll('localhost:9092', brokers.split(',')[0])
      .replace(/(?<=topic: |\/)bikes/g, name)
      .replace('--http 9464', '--http 0'),
  );
  folder.write(
    'bikes.yaml',
    stringify({ ...parse(folder.read('bikes.yaml')), ...parse(changes.text), name }),
  );

  let printed;
  for (const line of ['npx geoweir test bikes.yaml', ...linesOf(commands.text)]) {
    const args = line.replaceAll("'", '').split(' ').slice(2);
    const { status, stdout, stderr } = await geoweir(args, { cwd: folder.path });
    expect(status, `${line}\n${stdout}${stderr}`).toBe(0);
    printed = stdout;
  }
  const rowsIn = (text) => text.match(/^2024.*/gm).sort();
  expect(rowsIn(printed)).toEqual(rowsIn(blocks.find(({ text }) => text.includes('window_end,')).text));
});
