// Each row of the table under "Upgrades" in docs/deploy.md, in turn, on one job on a real broker.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { hasKafka, sharedBrokers, uniqueName } from '../kafka/support/broker.js';
import { consumeJson, createTopic, produce } from '../kafka/support/clients.js';
import { countLines, countsByMinute, events, expectedCounts, jobOn } from '../kafka/support/job.js';
import { root } from '../support/cli.js';

const rowsOfTable = () =>
  readFileSync(join(root, 'docs/deploy.md'), 'utf8')
    .split(/^## Upgrades\n/m)[1]
    .match(/(?:^\|.*\n)+/m)[0]
    .trim()
    .split('\n')
    .slice(2)
    .map((line) =>
      line
        .split('|')
        .map((cell) => cell.trim())
        .slice(1, 3),
    );

it.skipIf(!hasKafka)(
  'each change takes what the table says, and the job counts every record once',
  { timeout: 600_000 },
  async () => {
    const brokers = await sharedBrokers();
    const [first, second, side] = await Promise.all(
      [1, 2, 1].map((partitions) => createTopic(brokers, partitions)),
    );
    const out = uniqueName('counts');
    const settings = countsByMinute(first, out);
    const { sources, pipelines, sinks } = settings;
    const { steps } = pipelines.counts;
    const [{ aggregate }] = steps;
    steps.unshift(
      { dedupe: { by: 'id', time: '1 h' } },
      { sql: 'select id, at, zone from input join zones on zone = name' },
    );
    Object.assign(sources.events, { fields: { geom: 'st_point(0, 0)' } });
    Object.assign(sources.events.schema, { w: 'long' });
    const meeting = { stream: 'events', as: 'other', within: '10 m', time: '1 s' };
    pipelines.pairs = { from: 'events', steps: [{ join: meeting }, { select: ['id'] }], to: 'pairs' };
    sinks.pairs = { kafka: { topic: uniqueName('pairs') } };
    settings.tables = { zones: { file: 'zones.csv' } };
    const job = jobOn(brokers, settings, { 'zones.csv': 'name\na\nb\nc\n' });

    const records = events(400);
    let [topic, sent] = [first, 0];
    /** Runs until it has read some more records, and one of the last lot again. */
    async function runOn() {
      const some = records.slice(Math.max(0, sent - 1), (sent += 80));
      await produce(brokers, topic, some, { partition: 0 });
      const runner = job.start();
      const read = () => runner.metric('geoweir_rows_in_total', { kind: 'source' });
      await runner.until('it has read', async () => (await read()) === some.length);
      await runner.ready();
      expect((await runner.stop()).status).toBe(0);
    }
    await runOn();

    const changes = [
      [
        /^A release of Geoweir/,
        () => {
          job.folder.write('zones.csv', 'name\na\nb\nc\nd\n');
          settings.checkpoint.every = '150 ms';
          sources.events.time.maxDelay = '20 s';
          steps.splice(1, 0, { where: 'id >= 0' });
          sinks.copy = { file: 'copy.jsonl' };
          pipelines.counts.to = ['out', 'copy'];
        },
      ],
      [
        /^A source added or removed/,
        () => {
          sources.side = { kafka: { topic: side }, schema: { id: 'long' } };
          pipelines.aside = { from: 'side', to: 'side' };
          sinks.side = { file: 'side.jsonl' };
        },
      ],
      [
        /reads one more column/,
        () => (steps[1].where = 'w is null'),
        /counts\.dedupe +kept, with a loss:\n +held rows have no `w`/,
      ],
      [
        /fields of an aggregate/,
        () => (aggregate.fields = { most: 'max(id)', n: 'count(*)' }),
        /`max\(id\)` counts from now in \d open/,
      ],
      [
        /radius or time/,
        () => (meeting.within = '20 m'),
        /pairs\.join +kept, with a loss:\n +rows that have both arrived were paired within 10 m/,
      ],
      [
        /added, removed or renamed/,
        () => {
          steps[0].name = 'once';
          pipelines.pairs.steps = [
            { aggregate: { window: { tumbling: '1 min' }, fields: { n: 'count(*)' } } },
          ];
        },
        /counts\.once +kept, renamed from counts\.dedupe[^]*pairs\.aggregate +starts empty[^]*pairs\.join +dropped/,
        ['--rename', 'counts.dedupe=counts.once'],
      ],
      [
        /`kafka.partitions`/,
        () => (settings.kafka = { partitions: 3 }),
        /counts\.aggregate +repartitioned, from 1 to 3/,
      ],
      [
        /^A source's topic/,
        () => (topic = sources.events.kafka.topic = second),
        /source events +is new, as it is another input/,
      ],
      [
        /key or the window/,
        () => (pipelines.pairs.steps[0].aggregate.window.tumbling = '2 min'),
        /pairs\.aggregate +starts empty, with a loss:\n.*its window was/,
      ],
    ];
    const table = rowsOfTable();
    expect(table).toHaveLength(changes.length);
    for (const [index, [row, change, says, flags = []]] of changes.entries()) {
      expect(table[index][0]).toMatch(row);
      expect(table[index][1].includes('`migrate'), table[index][0]).toBe(says !== undefined);
      change();
      job.edit(settings);
      if (!says) {
        await runOn();
        continue;
      }
      const refused = await job.command('run');
      expect([refused.status, refused.stderr]).toEqual([2, expect.stringContaining('`geoweir migrate`')]);
      const { status, stdout, stderr } = await job.command('migrate', ['--yes', ...flags]);
      expect(status, stderr).toBe(0);
      expect(stdout).toMatch(says);
    }

    // Another application takes the state over through a savepoint, and ends the input.
    expect((await job.command('savepoint', ['saved'])).status).toBe(0);
    const heir = jobOn(brokers, settings, { 'zones.csv': 'name\na\nb\nc\n' });
    const adopted = await heir.command('migrate', ['--from', job.folder.at('saved'), '--yes']);
    expect(adopted.status, adopted.stderr).toBe(0);
    await produce(brokers, topic, records.slice(sent - 1), { partition: 1 });
    await heir.finish();
    expect(countLines(await consumeJson(brokers, out))).toEqual(expectedCounts(records));
  },
);
