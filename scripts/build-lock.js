// Lets one process at a time install or build in a checkout. It runs before any package is installed.
import { mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const cache = resolve(import.meta.dirname, '../.cache');
/** A folder that holds one file, named by its holder's process id. A rename cannot replace a folder that is not empty. */
const lock = join(cache, 'build-lock');

/** After this long, a holder's process id is taken to have passed to some other process. */
const LONGEST_HOLD_MS = 15 * 60_000;

function isAlive(pid) {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return error.code === 'EPERM';
  }
}

/** Takes the lock from a holder that has died. It removes that holder's file alone, so never a later holder's lock. */
function clearStale() {
  try {
    for (const name of readdirSync(lock)) {
      const path = join(lock, name);
      if (!isAlive(Number(name)) || Date.now() - statSync(path).mtimeMs > LONGEST_HOLD_MS) rmSync(path);
    }
    rmdirSync(lock);
  } catch (error) {
    if (!['ENOENT', 'ENOTEMPTY', 'EEXIST'].includes(error.code)) throw error;
  }
}

function tryToTake() {
  const claim = `${lock}-${process.pid}`;
  mkdirSync(claim, { recursive: true });
  writeFileSync(join(claim, String(process.pid)), '');
  try {
    renameSync(claim, lock);
    return true;
  } catch (error) {
    rmSync(claim, { recursive: true });
    if (['ENOTEMPTY', 'EEXIST', 'EPERM'].includes(error.code)) return false;
    throw error;
  }
}

export async function withBuildLock(work) {
  while (!tryToTake()) {
    clearStale();
    await sleep(100);
  }
  try {
    await work();
  } finally {
    rmSync(join(lock, String(process.pid)), { force: true });
    clearStale();
  }
}
