// Loaded with `node --import`: sends this process SIGKILL in the middle of its nth call of one kind, as KILL_AT=kind:n says.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { isMainThread } from 'node:worker_threads';

const [kind, nth] = process.env.KILL_AT.split(':');
const { writeSync } = fs;
const handle = await fs.promises.open(import.meta.filename);
const handles = Object.getPrototypeOf(handle);
await handle.close();

/** Each is the function to wrap, and the part of its work that is done before the kill. */
const moments = {
  checkpointWrite: [
    handles,
    'writeFile',
    (file, bytes) => writeSync(file.fd, bytes.subarray(0, bytes.length >> 1)),
  ],
  checkpointSync: [handles, 'datasync'],
  snapshotRename: [fs.promises, 'rename'],
  outputWrite: [
    fs,
    'writeSync',
    (_, fd, bytes, offset, length, position) => writeSync(fd, bytes, offset, length >> 1, position),
  ],
  outputSync: [fs, 'fdatasync'],
  inputRead: [handles, 'read'],
};

const [owner, name, begin] = moments[kind];
const original = owner[name];
let calls = 0;
if (isMainThread)
  owner[name] = function (...args) {
    if (++calls === Number(nth)) {
      begin?.(this, ...args);
      process.kill(process.pid, 'SIGKILL');
    }
    return original.apply(this, args);
  };
syncBuiltinESMExports();
