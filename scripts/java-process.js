// Starts a Java program that answers each line of its input with a line, as the local HBase and Accumulo do.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';

/** For a quick start. A benchmark leaves them out, so that the JVM compiles at its best. */
export const QUICK_START = ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-XX:-UsePerfData'];

/** It has a process group of its own, since only a signal to that ends all its children. */
export function startJava(args, logPath, env = {}) {
  const log = openSync(logPath, 'a');
  const child = spawn('java', args, {
    detached: true,
    stdio: ['pipe', 'pipe', log],
    env: { ...process.env, ...env },
  });
  closeSync(log);
  const exited = once(child, 'exit');
  const kill = () => {
    try {
      process.kill(-child.pid, 'SIGKILL');
    } catch {
      // It has gone already.
    }
  };
  process.once('exit', kill);
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  /** Its answers start with `> `, as a library may print too. */
  async function answer() {
    for (let line = await lines.next(); !line.done; line = await lines.next())
      if (line.value.startsWith('> ')) return line.value.slice(2);
    throw new Error(`Java has stopped:\n${readFileSync(logPath, 'utf8').slice(-3000)}`);
  }
  return {
    answer,
    ask(...words) {
      child.stdin.write(`${words.join(' ')}\n`);
      return answer();
    },
    async stop() {
      process.off('exit', kill);
      kill();
      await exited;
    },
  };
}
