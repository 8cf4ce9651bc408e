import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { hasKafka, sharedBrokers } from '../kafka/support/broker.js';
import { createTopic, produce } from '../kafka/support/clients.js';
import { jobOn, passThrough } from '../kafka/support/job.js';
import { folderWith, geoweir, jsonLines } from '../support/cli.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { inChunksOf, memoryCheckpoints } from '../support/run-topology.js';
import { copying, jsonl, runForReal, startJob } from './support/jobs.js';
import { startReceiver } from './support/receiver.js';

const range = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i);
const LET_GO = { onRefusedBatch: 'deadLetter' };
const SLOW = { adapt: inChunksOf(1) };

/** A job that copies these ids to a sink. Each `run` goes on from the last, with more settings for the sink. */
function jobOf(ids, kind, settings, { adapt, steps, source } = {}) {
  const folder = folderWith({ 'in.jsonl': jsonl(ids.map((id) => ({ id }))) });
  const checkpoints = memoryCheckpoints();
  const topology = (more) =>
    copying({ file: 'in.jsonl', ...source }, { [kind]: { ...settings, ...more } }, steps, {
      deadLetters: { file: 'dead.jsonl' },
    });
  return {
    run: (more) => runForReal(topology(more), folder, { checkpoints, adapt }),
    dead: () => jsonLines(folder.read('dead.jsonl')).map(({ values }) => values.id),
  };
}

describe('a webhook', () => {
  /** Answers 400 to each request that holds an id for which `refuses` is true. */
  async function receiver(refuses) {
    const hook = await startReceiver(({ body }) =>
      JSON.parse(body).some(({ id }) => hook.refuses(id)) ? [400, {}, 'no'] : undefined,
    );
    const ids = () => hook.bodies('/').flatMap((body) => JSON.parse(body).map(({ id }) => id));
    return Object.assign(hook, { refuses, ids });
  }

  it.each([500, 4, 1])(
    'that refuses everything, %i rows a request, gets all after its repair',
    async (batchRows) => {
      const hook = await receiver(() => true);
      const job = jobOf(range(10), 'webhook', { url: hook.url, batchRows });
      for (let tries = 0; tries < 2; tries++)
        await expect(job.run()).rejects.toThrow(
          /refused.*HTTP 400 \(no\).*rows are kept.*onRefusedBatch: deadLetter/,
        );
      hook.refuses = () => false;
      expect((await job.run()).counts.out).toMatchObject({ in: 10, out: 10, rejected: 0 });
      expect([hook.ids(), job.dead()]).toEqual([range(10), []]);
    },
  );

  it('that breaks in the middle of a checkpoint loses no row', async () => {
    const hook = await receiver((id) => id >= 4);
    const job = jobOf(range(10), 'webhook', { url: hook.url, batchRows: 4 });
    await expect(job.run()).rejects.toThrow('all 4 rows of a batch');
    hook.refuses = () => false;
    await job.run();
    expect([hook.ids(), job.dead()]).toEqual([range(10), []]);
  });

  it('stops a slow stream at the third refusal in a row, however often it is started', async () => {
    const hook = await receiver((id) => id === 1 || id >= 3);
    const job = jobOf(range(9), 'webhook', { url: hook.url }, SLOW);
    for (let tries = 0; tries < 3; tries++) await expect(job.run()).rejects.toThrow('3 rows in a row');
    hook.refuses = () => false;
    await job.run();
    expect([hook.ids(), job.dead()]).toEqual([
      [0, 2, 5, 6, 7, 8],
      [1, 3, 4],
    ]);
  });

  it('has a wholly bad batch let go, by a job that has stopped at it', async () => {
    const hook = await receiver(() => true);
    const job = jobOf(range(10), 'webhook', { url: hook.url });
    await expect(job.run()).rejects.toMatchObject({ code: 'STORE_REFUSED' });
    const { status, log } = await job.run(LET_GO);
    expect([status, log[0], job.dead()]).toEqual([
      'finished',
      expect.stringContaining('Resuming'),
      range(10),
    ]);
    expect((await job.run()).status).toBe('up to date');
  });

  it('is not asked again after a 501', async () => {
    const hook = await startReceiver(() => [501]);
    await expect(jobOf([1], 'webhook', { url: hook.url }).run()).rejects.toThrow(/HTTP 501.*rows are kept/);
    expect(hook.requests).toHaveLength(1);
  });

  it('that refuses all of a load is not said to have its rows kept', async () => {
    const hook = await receiver(() => true);
    const { status, stderr } = await geoweir(['load', '-', '--to', `webhook+${hook.url}`], {
      input: 'id\n1\n2\n3\n',
    });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/were refused.*keeps no checkpoint/)]);
  });
});

describe.skipIf(!hasPostgis)('PostGIS', () => {
  let db;
  beforeAll(async () => void (db = await startPostgis()));
  afterAll(() => db?.stop());
  const idsIn = async (table) =>
    (await db.query(`select id::int from ${table} order by 1`)).rows.map(({ id }) => id);
  const into = (table, more) => ({ url: db.url, table, ...more });
  const OLD = range(100, 1000);
  /** Holds `OLD`, and refuses any id under `least` until its constraint `picky` is dropped. */
  const makePicky = (table, least = 1000) =>
    db.query(`create table ${table} (id bigint constraint picky check (id >= ${least}));
              insert into ${table} select generate_series(1000, 1099)`);

  const failing = (table, statement) => `create table ${table} (id bigint);
    create function ${table}() returns trigger language plpgsql as $$ begin ${statement}; return new; end $$;
    create trigger fault before insert on ${table} for each row execute function ${table}()`;

  it.each([
    [
      'a missing partition',
      [1, 20],
      'create table t (id bigint) partition by range (id); create table low partition of t for values from (0) to (10)',
      'create table high partition of t default',
    ],
    [
      'a used-up sequence',
      [1],
      "create table t (id bigint, n serial); select setval('t_n_seq', 2147483647)",
      'alter sequence t_n_seq restart',
    ],
    [
      'a sequence that is behind its column',
      [1, 2, 3, 4],
      'create table t (id bigint, n serial primary key); insert into t select null, generate_series(1, 2)',
      'delete from t',
    ],
    ['an internal error', [1], failing('t', 'raise internal_error'), 'drop function t cascade'],
    [
      'a missing reference system',
      [1],
      failing('t', 'perform st_transform(st_point(new.id, 0, 4326), 998877)'),
      'drop function t cascade',
    ],
    ['a trigger that refuses all', [1, 2], failing('t', "raise 'closed'"), 'drop function t cascade'],
  ])('with %s keeps the rows for after the repair', async (_, ids, fault, repair) => {
    await db.query(`drop table if exists t; ${fault}`);
    const job = jobOf(ids, 'postgis', into('t'));
    await expect(job.run()).rejects.toMatchObject({ code: 'STORE_REFUSED' });
    await db.query(repair);
    expect((await job.run()).status).toBe('finished');
    expect([await idsIn('t'), job.dead()]).toEqual([ids, []]);
  });

  it('has the one row that no partition takes let go', async () => {
    await db.query(`create table parted (id bigint) partition by range (id);
                    create table part partition of parted for values from (0) to (10)`);
    const job = jobOf([1, 99, 2], 'postgis', into('parted'));
    await expect(job.run()).rejects.toThrow('no partition');
    await job.run(LET_GO);
    expect([await idsIn('parted'), job.dead()]).toEqual([[1, 2], [99]]);
  });

  it('gives up a large batch after 1,000 refusals in a row', async () => {
    await makePicky('large');
    await expect(jobOf(range(3000, -3000), 'postgis', into('large')).run()).rejects.toThrow(
      '1000 rows in a row',
    );
  });

  it('stops at upserts that are all refused, but not at keys that are null', async () => {
    await db.query('create table counts (id bigint primary key, n bigint check (n > 1))');
    const steps = [{ aggregate: { by: ['id'], fields: { n: 'count(*)' } } }];
    await expect(jobOf([1, 2], 'postgis', into('counts'), { steps }).run()).rejects.toThrow('all 2 rows');
    const updates = [{ aggregate: { ...steps[0].aggregate, emit: 'updates' } }];
    const source = { schema: { id: 'long' } };
    const nulls = jobOf([null, null, null, null], 'postgis', into('counts'), {
      ...SLOW,
      steps: updates,
      source,
    });
    await expect(nulls.run()).rejects.toMatchObject({ code: 'FIRST_ROWS_FAIL' });
    expect(nulls.dead().length).toBeGreaterThan(2);
  });

  it('does not stop at dead letters that no table can hold', async () => {
    const folder = folderWith({ 'in.csv': `id,note\n${'1,a\n'.repeat(9)}x,\0\ny,\0\n` });
    const source = { file: 'in.csv', schema: { id: 'long' } };
    const deadLetters = { postgis: into('letters') };
    const { status, log } = await runForReal(
      copying(source, { file: 'out.csv' }, [], { deadLetters }),
      folder,
    );
    expect([status, log.filter((line) => line.includes('dead letters refused one')).length]).toEqual([
      'finished',
      2,
    ]);
  });

  describe('with replace', () => {
    const replacing = (table) => into(table, { replace: true });

    it('keeps its rows while it refuses all new ones, and exits with 1', async () => {
      await makePicky('whole');
      const folder = folderWith({
        'in.jsonl': jsonl(range(10).map((id) => ({ id }))),
        'job.yaml': copying({ file: 'in.jsonl' }, { postgis: replacing('whole') }),
      });
      expect((await startJob(folder).ends(1)).stderr).toMatch(/STORE_REFUSED.*all 10 rows.*picky/);
      expect(await idsIn('whole')).toEqual(OLD);
      await db.query('alter table whole drop constraint picky');
      await startJob(folder).ends(0);
      expect(await idsIn('whole')).toEqual(range(10));
    });

    it('can be repaired by dropping it', async () => {
      await makePicky('dropped');
      const job = jobOf([1, 2], 'postgis', replacing('dropped'));
      await expect(job.run()).rejects.toThrow('all 2 rows');
      await db.query('drop table dropped');
      await job.run();
      expect(await idsIn('dropped')).toEqual([1, 2]);
    });

    it.each([
      ['its only row is refused', 'lone', [1], {}],
      ['a wholly bad batch is let go', 'let_go', range(10), LET_GO],
    ])('keeps its rows, and says so, if %s', async (_, table, ids, more) => {
      await makePicky(table);
      const job = jobOf(ids, 'postgis', replacing(table));
      expect((await job.run(more)).log.join()).toContain('keeps those that it had');
      expect([await idsIn(table), job.dead()]).toEqual([OLD, ids]);
    });

    it('loses its rows only with the first that it takes, and only once', async () => {
      await makePicky('slow', 2);
      const job = jobOf([0, 1, 2, 3], 'postgis', replacing('slow'), SLOW);
      expect((await job.run()).log.join()).not.toContain('keeps those');
      expect([await idsIn('slow'), job.dead()]).toEqual([
        [2, 3],
        [0, 1],
      ]);
    });

    it('is not emptied by the checkpoints before the first row', async () => {
      await makePicky('late');
      const job = jobOf(range(8), 'postgis', replacing('late'), {
        adapt: inChunksOf(4),
        steps: [{ where: 'id >= 4' }],
      });
      await expect(job.run()).rejects.toThrow('all 4 rows');
      expect(await idsIn('late')).toEqual(OLD);
    });
  });

  describe.skipIf(!hasKafka)('on Kafka', () => {
    async function kafkaJob(table, ids) {
      const brokers = await sharedBrokers();
      const topic = await createTopic(brokers, 2);
      if (ids.length > 0)
        await produce(
          brokers,
          topic,
          ids.map((id) => JSON.stringify({ id })),
          { partition: 1 },
        );
      await makePicky(table);
      const settings = (more) => passThrough(topic, { postgis: into(table, { replace: true, ...more }) });
      return Object.assign(jobOn(brokers, settings()), { settingsWith: settings });
    }

    it('is emptied neither by an idle task nor by a refused batch, which can be let go', async () => {
      const job = await kafkaJob('streamed', range(10));
      for (let tries = 0; tries < 2; tries++) {
        const { status, stderr } = await job.command('run', ['--until-end']);
        expect([status, stderr]).toEqual([1, expect.stringContaining('all 10 rows')]);
      }
      expect(await idsIn('streamed')).toEqual(OLD);
      job.edit(job.settingsWith(LET_GO));
      expect((await job.finish())[0].summary).toMatchObject({ read: 10, rejected: 10 });
      expect(await idsIn('streamed')).toEqual(OLD);
    });

    it('is emptied by a run that ends with no rows, once', async () => {
      const job = await kafkaJob('nothing', []);
      await job.finish();
      expect(await idsIn('nothing')).toEqual([]);
      await db.query('insert into nothing values (1000)');
      await job.finish();
      expect(await idsIn('nothing')).toEqual([1000]);
    });
  });
});
