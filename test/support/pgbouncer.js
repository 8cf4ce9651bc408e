import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync, chmodSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { freePort, serverUser } from './postgis.js';

const program = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find((path) => existsSync(path));

/** Whether to run the tests that need PgBouncer. Under CI they always run, so that a missing one fails them. */
export const hasPgbouncer = program !== undefined || Boolean(process.env.CI);

/** Pools transactions for the server on `serverPort`, and soon gives up on a client while that is down. */
export async function startPgbouncer(serverPort) {
  if (program === undefined) throw new Error('PgBouncer is not installed: on Debian, install pgbouncer.');
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-pgbouncer-'));
  chmodSync(folder, 0o755);
  const port = await freePort();
  const server = `host=127.0.0.1 port=${serverPort} dbname=postgres`;
  writeFileSync(join(folder, 'users'), '"postgres" "right-password"\n');
  writeFileSync(
    join(folder, 'pgbouncer.ini'),
    `[databases]
postgres = ${server}
by_statement = ${server} pool_mode=statement
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = md5
auth_file = users
pool_mode = transaction
default_pool_size = 2
server_login_retry = 0.2
query_wait_timeout = 0.5
client_login_timeout = 2
`,
  );
  const child = spawn(program, ['pgbouncer.ini'], {
    cwd: folder,
    stdio: ['ignore', 'ignore', 'pipe'],
    ...serverUser(),
  });
  const exited = once(child, 'exit');
  let log = '';
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => (log += text).includes('process up') && resolve());
    void exited.then(() => reject(new Error(`PgBouncer did not start:\n${log}`)));
  });
  return {
    url: `postgres://postgres:right-password@127.0.0.1:${port}/postgres`,
    async stop() {
      child.kill('SIGKILL');
      await exited;
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
