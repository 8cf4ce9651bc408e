import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, mkdtemp, readdir, realpath, rm, symlink } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { codeOf, GeoweirError, messageOf } from '../model/errors.js';

export type Unlock = () => Promise<void>;

/** The address of a Unix socket has room for about 104 bytes, of which a lock's name takes 22. */
const LONGEST_DIRECTORY_BYTES = 80;
const ATTEMPTS = 4;
const lockName = /^lock-[0-9a-f]{12}\.sock$/;

/**
 * Creates the directory and takes it for this process, or throws if another has it.
 *
 * The lock is a listening socket, which the kernel closes however the process ends, so it needs no time-out
 * and trusts no process id. Each contender listens on a name of its own and then looks for others: of two
 * that overlap, at least one sees the other and yields.
 */
export async function lockDirectory(directory: string): Promise<Unlock> {
  try {
    await mkdir(directory, { recursive: true });
    const real = await realpath(directory);
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      const unlock = await (process.platform === 'win32' ? takePipe(real) : takeSocket(real));
      if (unlock) return unlock;
      await setTimeout(Math.random() * 50);
    }
  } catch (cause) {
    const message = `Cannot keep state in ${directory}: ${messageOf(cause)}. Choose another --state-dir.`;
    throw new GeoweirError('STATE_UNUSABLE', message, { cause });
  }
  throw new GeoweirError(
    'STATE_LOCKED',
    `Another Geoweir process is using the state directory ${directory}. Stop it, or choose another --state-dir.`,
  );
}

async function takeSocket(directory: string): Promise<Unlock | undefined> {
  const name = `lock-${randomBytes(6).toString('hex')}.sock`;
  return withShortPath(directory, async (short) => {
    const server = await listen(join(short, name));
    const unlock = async (): Promise<void> => {
      await once(server.close(), 'close');
      await rm(join(directory, name), { force: true });
    };
    const locks = (await readdir(directory)).filter((each) => lockName.test(each));
    // A contender that looked between our bind and listen has taken our lock for a dead one.
    let alone = locks.includes(name);
    for (const other of locks.filter((each) => each !== name)) {
      if (await isListening(join(short, other))) alone = false;
      else await rm(join(directory, other), { force: true });
    }
    if (alone) return unlock;
    await unlock();
    return undefined;
  });
}

async function takePipe(directory: string): Promise<Unlock | undefined> {
  try {
    const server = await listen(
      `\\\\.\\pipe\\geoweir-${createHash('sha256').update(directory).digest('hex')}`,
    );
    return async () => {
      await once(server.close(), 'close');
    };
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') return undefined;
    throw error;
  }
}

async function withShortPath<T>(directory: string, work: (short: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(directory) <= LONGEST_DIRECTORY_BYTES) return work(directory);
  const parent = await mkdtemp(
    join(tmpdir().length < LONGEST_DIRECTORY_BYTES - 12 ? tmpdir() : '/tmp', 'gw'),
  );
  try {
    await symlink(directory, join(parent, 'd'));
    return await work(join(parent, 'd'));
  } finally {
    await rm(parent, { recursive: true, force: true });
  }
}

async function listen(path: string): Promise<Server> {
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen(path), 'listening');
  return server;
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    return codeOf(error) !== 'ECONNREFUSED' && codeOf(error) !== 'ENOENT';
  } finally {
    socket.destroy();
  }
}
