// Geoweir and its peers. `install()` gives the function that makes a command of (job, run, scratch folder).
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { builtRelease, releases } from '../../scripts/release.js';
import { geoweirCommand } from '../jobs.js';
import { root } from '../measure.js';
import { pythonWith } from '../python.js';
import { classPathOf, java } from './java.js';

const TABLE_JOINS = ['hotspots', 'distinct', 'zones'];
const ALL_JOBS = [...TABLE_JOINS, 'self-join', 'kafka-hotspots', 'kafka-filter'];
const STREAM_CLASSES = ['Plane', 'Trip', 'Lookup'];

function python(packages, script, ...first) {
  const start = [pythonWith(...packages), join(import.meta.dirname, script), ...first];
  return (job, { trips, table, cores }) => [...start, job, trips, table, cores];
}

function jvm(classPath, heapMB, main, environment = []) {
  return (job, { trips, table, cores, kafka, rows }, scratch) => [
    ...['env', ...environment, ...java(classPath, heapMB, scratch), main, job, cores, scratch, table],
    ...(kafka ? [kafka.brokers, kafka.name, kafka.input, kafka.output, rows] : [trips]),
  ];
}

function spark() {
  const where = 'import importlib.util as u; print(u.find_spec("pyspark").submodule_search_locations[0])';
  const home = execFileSync(pythonWith('pyspark==3.5.10'), ['-c', where], { encoding: 'utf8' }).trim();
  const classPath = classPathOf('spark', ['Plane'], join(home, 'jars'));
  return jvm(classPath, 2048, 'SparkJobs', ['SPARK_LOCAL_IP=127.0.0.1']);
}

/** One that `isSlow` runs for `--slow-rounds`. */
export const engines = {
  geoweir: {
    title: 'Geoweir',
    jobs: [...ALL_JOBS, 'nearest'],
    install: () => (job, run, scratch) => geoweirCommand(job, run)(scratch),
  },
  'one-thread': {
    title: 'Geoweir, --threads 1',
    jobs: ['kafka-hotspots'],
    install: () => (job, run, scratch) => geoweirCommand(job, run, '--threads', '1')(scratch),
  },
  release: {
    title: `Geoweir ${releases.at(-1)}`,
    jobs: [...ALL_JOBS, 'kafka-keys'],
    install() {
      const [ours, theirs] = [root, builtRelease(releases.at(-1))].map((each) =>
        join(each, 'bin/geoweir.js'),
      );
      return (job, run, scratch) =>
        geoweirCommand(job, run)(scratch).map((word) => (word === ours ? theirs : word));
    },
  },
  duckdb: {
    title: 'DuckDB 1.5.5 spatial',
    jobs: [...TABLE_JOINS, 'self-join'],
    install: () => python(['duckdb==1.5.5', 'duckdb-extension-spatial==1.5.5'], 'duckdb_jobs.py', 'spatial'),
  },
  'duckdb-grid': {
    title: 'DuckDB 1.5.5, grid join',
    jobs: ['hotspots', 'distinct', 'self-join'],
    install: () => python(['duckdb==1.5.5'], 'duckdb_jobs.py', 'grid'),
  },
  sedonadb: {
    title: 'SedonaDB 0.5.0',
    jobs: [...TABLE_JOINS, 'nearest'],
    install: () =>
      python(['sedonadb==0.5.0', 'geoarrow-pyarrow==0.3.0', 'pyarrow==26.0.1'], 'sedonadb_jobs.py'),
  },
  flink: {
    title: 'Flink 2.2.1',
    jobs: [...TABLE_JOINS, 'self-join', 'kafka-hotspots'],
    isSlow: true,
    install: () => jvm(classPathOf('flink', STREAM_CLASSES), 1024, 'FlinkJobs'),
  },
  spark: { title: 'Spark 3.5, Sedona 1.8.0', jobs: TABLE_JOINS, isSlow: true, install: spark },
  'kafka-streams': {
    title: 'Kafka Streams 4.2.0',
    jobs: ['kafka-hotspots', 'kafka-filter', 'kafka-keys'],
    isSlow: true,
    install() {
      const classPath = classPathOf('kafka-streams', STREAM_CLASSES);
      // With many keys, its heap is what Geoweir's `maxMemory` is, and RocksDB has the rest of 500 MB.
      return (job, ...rest) => jvm(classPath, job === 'kafka-keys' ? 300 : 1024, 'StreamsJobs')(job, ...rest);
    },
  },
};
