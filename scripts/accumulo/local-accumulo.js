// A real Accumulo on loopback, with one tablet server.
import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { QUICK_START, startJava } from '../java-process.js';
import { freePorts } from '../kafka/local-kafka.js';
import { jarsOf } from '../maven-jars.js';

/** `ask` takes the commands of LocalAccumulo.java. `client` starts a process that only takes those. */
export async function startAccumulo({ isQuick = true } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-accumulo-'));
  const [port] = await freePorts(1);
  const password = randomBytes(9).toString('hex');
  const jars = jarsOf('Accumulo');
  // It hands its class path on to its children, and does not expand a `*`.
  const classPath = [import.meta.dirname, ...readdirSync(jars).map((name) => join(jars, name))];
  async function start(...more) {
    const args = ['-cp', classPath.join(delimiter), join(import.meta.dirname, 'LocalAccumulo.java')];
    const env = isQuick ? { JAVA_TOOL_OPTIONS: QUICK_START.join(' ') } : {};
    const java = startJava([...args, String(port), password, ...more], join(folder, 'log'), env);
    await java.answer();
    return java;
  }
  const server = await start(join(folder, 'cluster'));
  return {
    password,
    urlOf: (catalog, type) =>
      `geomesa-accumulo://root:${password}@127.0.0.1:${port}/local/${catalog}#${type}`,
    ask: server.ask,
    client: () => start(),
    async stop() {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
