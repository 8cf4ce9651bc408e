import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { LIVE_HEADER, liveTrips } from './live-trips.js';

const root = resolve(import.meta.dirname, '../..');
/** The replay starts this far back, so that there are whole windows to see at once. */
const HEAD_START_SECONDS = 240;

/** Runs topologies/taxi-live.yaml with `flags` and a state of its own, and feeds it simulated trips as time passes. */
export function replayTrips(flags, stderr = 'inherit') {
  const state = mkdtempSync(join(tmpdir(), 'geoweir-demo-'));
  const command = [join(root, 'bin/geoweir.js'), 'run', join(root, 'topologies/taxi-live.yaml')];
  const job = spawn(process.execPath, [...command, '--state-dir', state, ...flags], {
    stdio: ['pipe', 'inherit', stderr],
  });
  // A job that has ended has said why.
  job.stdin.on('error', () => {}).write(LIVE_HEADER);
  const tripsOf = liveTrips();
  let second = Math.floor(Date.now() / 1000) - HEAD_START_SECONDS;
  const timer = setInterval(() => {
    while (second < Date.now() / 1000 && job.stdin.writableLength < 1 << 22)
      job.stdin.write(tripsOf(second++));
  }, 100);
  return job.on('exit', () => {
    clearInterval(timer);
    rmSync(state, { recursive: true, force: true });
  });
}
