// Seeded faults against processes that run one job under load. It knows nothing of the job's steps or sinks.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { seededRandom } from '../../../scripts/simulate/random.js';
import { committedOffsets } from '../../../src/kafka/groups.js';
import { listTopics, offsetAt, partitionCount } from '../../../src/kafka/topics.js';
import { seed } from '../../support/seed.js';
import { javaTool, kcat, openCluster, until } from './clients.js';
import { remakeTopic, setProducerQuota } from './operator.js';

/** `npm run chaos` sets this, for more rounds and three brokers. */
export const chaosRounds = Number(process.env.CHAOS_ROUNDS ?? 1);

/** Short, so that a test need not wait long for a dead process to be missed. */
export const chaosSessionTimeout = '4 s';

/** Has kcat write `recordOf(0)`, `recordOf(1)` and so on as JSON, until `stop`. It outlasts a broker's restart. */
export function startLoad(brokers, topic, recordOf, perSecond = 1000) {
  const settings = [
    'enable.idempotence=true',
    'sticky.partitioning.linger.ms=0',
    'reconnect.backoff.max.ms=500',
  ];
  const flags = ['-P', '-E', '-q', '-b', brokers, '-t', topic, ...settings.flatMap((each) => ['-X', each])];
  const producer = spawn('kcat', flags, { stdio: ['pipe', 'ignore', 'ignore'] });
  const closed = once(producer, 'close');
  let count = 0;
  const timer = setInterval(() => {
    const lines = Array.from({ length: perSecond / 10 }, () => `${JSON.stringify(recordOf(count++))}\n`);
    producer.stdin.write(lines.join(''));
  }, 100);
  onTestFinished(() => {
    clearInterval(timer);
    producer.kill('SIGKILL');
  });
  return {
    /** The number of the record that comes next. */
    get next() {
      return count;
    },
    /** Resolves with how many records were written. */
    async stop() {
      clearInterval(timer);
      producer.stdin.end();
      await closed;
      return count;
    },
  };
}

/** The processes of a job, and what can be done to them. */
export class Fleet {
  runners = [];
  lastFault = 'the start';
  random = seededRandom(seed);

  constructor(job) {
    this.job = job;
    this.cluster = openCluster(job.brokers);
  }

  pick(list) {
    return list[this.random.below(list.length)];
  }

  add() {
    const runner = this.job.start();
    this.runners.push(runner);
    return runner;
  }

  remove(runner = this.pick(this.runners)) {
    this.runners = this.runners.filter((other) => other !== runner);
    return runner;
  }

  /** Waits for `check`, and fails at once if any process has ended by itself. */
  until(what, check) {
    const withoutDeadLetters = (log) => log.replace(/^.*\(rejected row .*\n/gm, '');
    const logs = () =>
      this.runners.map(({ seen }) => withoutDeadLetters(seen.stderr).slice(-4000)).join('\n---\n');
    return until(
      () => `${typeof what === 'function' ? what() : what}, after ${this.lastFault}. The logs:\n${logs()}`,
      () => {
        if (this.runners.some(({ isAlive }) => !isAlive))
          throw new Error(`A process ended, after ${this.lastFault}:\n${logs()}`);
        return check();
      },
    );
  }

  /** Waits until each process has work, and each partition has one process. */
  async settle() {
    const counts = await Promise.all(
      this.#sourceTopics().map((topic) => partitionCount(this.cluster, topic)),
    );
    await this.until('the work is shared out', () => {
      const shares = this.runners.map(({ partitions }) => partitions);
      const all = shares.flat();
      return (
        shares.every(({ length }) => length > 0) &&
        new Set(all).size === all.length &&
        all.length === Math.max(...counts)
      );
    });
  }

  /** Waits until new input has come, and every stage has committed past it. */
  async expectProgress() {
    const { cluster, job } = this;
    const isShuffle = (topic) => topic.startsWith(`${job.name}-geoweir-`) && topic.endsWith('-shuffle');
    for (const topics of [this.#sourceTopics(), (await listTopics(cluster)).filter(isShuffle)]) {
      const ends = new Map();
      const places = [];
      for (const topic of topics) {
        const count = await this.until(`${topic} shows`, () => partitionCount(cluster, topic));
        for (let partition = 0; partition < count; partition++) {
          places.push({ topic, partition });
          ends.set(`${topic} ${partition}`, await offsetAt(cluster, { topic, partition }, 'end'));
        }
      }
      if (places.length === 0) continue;
      let stuck = [];
      const describe = async (place) => {
        const [stable, end] = await Promise.all(
          ['stable', 'end'].map((mark) => offsetAt(cluster, place, mark)),
        );
        return `\n${place.topic} ${place.partition}: committed ${place.offset}, stable ${stable}, end ${end}`;
      };
      await this.until(
        () => `the job moves on in${stuck}\n`,
        async () => {
          const behind = (await committedOffsets(cluster, job.name, places)).filter(
            ({ topic, partition, offset }) => offset <= ends.get(`${topic} ${partition}`),
          );
          stuck = await Promise.all(behind.map(describe));
          return behind.length === 0;
        },
      );
    }
  }

  #sourceTopics() {
    return Object.values(this.job.settings.sources).map(({ kafka }) => kafka.topic);
  }
}

function expectEnd(result, wanted) {
  if ((result.signal ?? result.status) !== wanted)
    throw new Error(
      `A process ended with ${result.signal ?? result.status}, not ${wanted}:\n${result.stderr.slice(-3000)}`,
    );
}

/** Starts processes until one is caught, and sent `signal`, with a task between restoring and running. */
async function stopInRestore(fleet, signal) {
  for (let tries = 0; tries < 20; tries++) {
    const runner = fleet.job.start();
    const restoring = new Promise((resolve) => {
      runner.child.stderr.on('data', () => / is restoring/.test(runner.seen.stderr) && resolve());
    });
    await Promise.race([restoring, runner.done]);
    const result = await runner.stop(signal);
    expectEnd(result, signal === 'SIGTERM' ? 0 : signal);
    const count = (phase) => result.stderr.split(` is ${phase}.`).length;
    if (count('restoring') > count('running')) return;
  }
  throw new Error('No process could be caught while it restored.');
}

/** Each resolves only when it has seen the fault happen. */
export const processFaults = {
  async 'a process is killed'(fleet) {
    expectEnd(await fleet.remove().stop('SIGKILL'), 'SIGKILL');
    fleet.add();
  },

  async 'a process is paused past its session, and wakes'(fleet) {
    const runner = fleet.remove();
    const logged = runner.seen.stderr.length;
    runner.child.kill('SIGSTOP');
    await fleet.settle();
    await fleet.expectProgress();
    runner.child.kill('SIGCONT');
    fleet.runners.push(runner);
    await runner.says(/took this consumer for dead/, logged);
  },

  async 'a process joins, and another leaves'(fleet) {
    const leaver = fleet.pick(fleet.runners);
    fleet.add();
    await fleet.settle();
    expectEnd(await fleet.remove(leaver).stop('SIGTERM'), 0);
  },

  'a process is stopped while it restores': (fleet) => stopInRestore(fleet, 'SIGTERM'),
  'a process is killed while it restores': (fleet) => stopInRestore(fleet, 'SIGKILL'),
};

const THROTTLED_BYTES_PER_SECOND = 20_000;

/** `table` is the topic of a live table. `reload` fills it anew, and `onFollowed` hears when every thread has seen that. */
export function operatorFaults({ table, reload, onFollowed }) {
  const timesSaid = (runner, text) => runner.seen.stderr.split(text).length - 1;
  return {
    async "a table's topic is deleted and made again"(fleet) {
      const rereads = () => fleet.runners.map((runner) => timesSaid(runner, 'can be read again'));
      const before = rereads();
      await remakeTopic(fleet.job.brokers, table);
      await reload();
      await fleet.until('every thread has the new table', () =>
        rereads().every((count, index) => count >= before[index] + fleet.job.threads),
      );
      onFollowed();
    },

    async 'the producers are throttled'(fleet) {
      const total = async (name, labels) =>
        (await Promise.all(fleet.runners.map((runner) => runner.metric(name, labels)))).reduce(
          (a, b) => a + b,
        );
      const throttledSeconds = () => total('geoweir_kafka_throttled_seconds_total', { request: 'Produce' });
      const before = await throttledSeconds();
      await setProducerQuota(fleet.cluster, fleet.job.name, THROTTLED_BYTES_PER_SECOND);
      // The delays of all the tasks add up.
      await fleet.until('writes are held back', async () => (await throttledSeconds()) > before + 60);
      await setProducerQuota(fleet.cluster, fleet.job.name);
    },
  };
}

/** For a cluster that the test has started for itself. */
export function brokerFaults(kafka) {
  if (kafka.nodes.length === 1) {
    return {
      async 'the broker is killed, and starts again'(fleet) {
        // Kafka 4.4 drops the markers of a commit that it resumes while their partitions have no leader, as they have
        // when a lone broker starts. So transactions may be open at the kill, but none may be half committed.
        for (const { child } of fleet.runners) child.kill('SIGSTOP');
        await fleet.until(
          'no commit is half done',
          async () => !/\sPrepare/.test(await javaTool(kafka.brokers, 'TransactionsCommand', ['list'])),
        );
        await kafka.nodes[0].stop('SIGKILL');
        for (const { child } of fleet.runners) child.kill('SIGCONT');
        for (const runner of fleet.runners)
          await fleet.until('/readyz tells of it', async () =>
            /cannot be reached/.test((await runner.get('/readyz')).text),
          );
        await kafka.nodes[0].start();
      },
    };
  }
  const moveLeaders = (signal) => async (fleet) => {
    const [{ kafka: source }] = Object.values(fleet.job.settings.sources);
    const leaders = async () =>
      (await fleet.cluster.retrying(() => fleet.cluster.describe(source.topic)))?.leaders ?? [];
    const node = kafka.nodes[fleet.pick(await leaders()) - 1];
    await node.stop(signal);
    await fleet.until('the leaders have changed', async () =>
      (await leaders()).every((id) => id > 0 && id !== node.id),
    );
    await fleet.expectProgress();
    await node.start();
    await fleet.until('every replica is in sync', () => isInSync(kafka));
  };
  return {
    'a leading broker is killed, and starts again': moveLeaders('SIGKILL'),
    'a leading broker is stopped, and starts again': moveLeaders('SIGTERM'),
  };
}

async function isInSync({ brokers, nodes }) {
  const { topics } = JSON.parse(await kcat(brokers, ['-L', '-J']));
  return topics.every(({ partitions }) => partitions.every(({ isrs }) => isrs.length === nodes.length));
}

/**
 * Starts three processes and does each fault in a seeded order, `rounds` times. After each, the job must move on.
 * The caller keeps a load going meanwhile. Returns the fleet, still running, and the names of the faults done.
 */
export async function runChaos(job, faults, rounds = chaosRounds) {
  const fleet = new Fleet(job);
  for (let count = 0; count < 3; count++) fleet.add();
  await fleet.settle();
  await fleet.expectProgress();
  const done = [];
  for (let round = 0; round < rounds; round++) {
    const order = Object.keys(faults).map((name) => ({ name, rank: fleet.random.uniform() }));
    for (const { name } of order.sort((a, b) => a.rank - b.rank)) {
      if (rounds > 1) console.log(`Round ${round + 1} of ${rounds}: ${name}.`);
      fleet.lastFault = name;
      await faults[name](fleet);
      await fleet.settle();
      await fleet.expectProgress();
      done.push(name);
    }
  }
  return { fleet, done };
}
