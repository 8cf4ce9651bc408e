import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import {
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';

const run = promisify(execFile);
const DEBIAN_VERSIONS = '/usr/lib/postgresql';

/** The folder of a PostgreSQL that has PostGIS: the newest of Debian's, or else one on the path. */
function findPrograms() {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS).sort((a, b) => b - a) : [];
  const hasExtension = (share) => existsSync(join(share, 'extension', 'postgis.control'));
  const debian = versions.find(
    (version) =>
      existsSync(join(DEBIAN_VERSIONS, version, 'bin', 'initdb')) &&
      hasExtension(`/usr/share/postgresql/${version}`),
  );
  if (debian) return join(DEBIAN_VERSIONS, debian, 'bin');
  return (process.env.PATH ?? '')
    .split(delimiter)
    .filter((folder) => ['initdb', 'pg_config'].every((name) => existsSync(join(folder, name))))
    .find((folder) =>
      hasExtension(execFileSync(join(folder, 'pg_config'), ['--sharedir']).toString().trim()),
    );
}

const programs = findPrograms();

/** Whether to run the tests that need PostGIS. Under CI they always run, so that a missing server fails them. */
export const hasPostgis = programs !== undefined || Boolean(process.env.CI);

/** PostgreSQL refuses to run as root, so root runs it as `postgres`. */
export function serverUser() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']).toString());
  return { uid: id('-u'), gid: id('-g') };
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/**
 * Starts a new server, with the PostGIS extension, on a free loopback port. `query` uses a connection of its own
 * each time, so it works after `halt` and `resume`. `stop` ends the server and removes its files. With a
 * `language`, such as `de`, it words its messages in that one if its translations are installed.
 */
export async function startPostgis({ language } = {}) {
  if (programs === undefined)
    throw new Error('PostGIS is not installed: on Debian, install postgresql-postgis.');
  const user = serverUser();
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-postgis-'));
  if (user.uid !== undefined) chownSync(folder, user.uid, user.gid);
  const env = { PATH: process.env.PATH, LC_ALL: 'C', LANGUAGE: language };
  const options = { cwd: folder, env, ...user };
  const program = (name, ...args) => run(join(programs, name), ['-D', 'db', ...args], options);
  const port = await freePort();
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const isRunning = () => existsSync(join(folder, 'db', 'postmaster.pid'));

  const halt = () => program('pg_ctl', '-w', '-m', 'immediate', 'stop');
  const resume = () =>
    program('pg_ctl', '-w', '-l', 'log', '-o', `-p ${port} -h 127.0.0.1 -k '' -c fsync=off`, 'start').catch(
      (cause) => {
        throw new Error(`PostgreSQL did not start:\n${readFileSync(join(folder, 'log'), 'utf8')}`, { cause });
      },
    );

  async function query(text, values) {
    const client = new pg.Client(url);
    await client.connect();
    try {
      return await client.query(text, values);
    } finally {
      await client.end();
    }
  }

  /** Starts the server again as a standby that has no primary. `promote` ends that. */
  async function demote() {
    await program('pg_ctl', '-w', '-m', 'fast', 'stop');
    writeFileSync(join(folder, 'db', 'standby.signal'), '');
    await resume();
  }
  const promote = () => program('pg_ctl', '-w', 'promote');

  async function stop() {
    if (isRunning()) await halt();
    rmSync(folder, { recursive: true, force: true });
  }

  try {
    await program(
      'initdb',
      '-A',
      'trust',
      '-E',
      'UTF8',
      '-U',
      'postgres',
      '--no-sync',
      ...(language ? ['--lc-messages=C.UTF-8'] : []),
    );
    await resume();
    await query('create extension postgis');
  } catch (error) {
    await stop();
    throw error;
  }
  return { url, port, query, halt, resume, demote, promote, stop };
}
