// A real HBase on loopback, in one process, with visibility labels turned on.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { QUICK_START, startJava } from '../java-process.js';
import { freePorts } from '../kafka/local-kafka.js';
import { jarsOf } from '../maven-jars.js';

const OPENED = [
  'java.nio',
  'sun.nio.ch',
  'java.lang',
  'java.lang.reflect',
  'java.util',
  'java.util.concurrent',
  'java.io',
];
const VISIBILITY = 'org.apache.hadoop.hbase.security.visibility.VisibilityController';

/** `ask` takes the commands of LocalHBase.java. `client` starts a process that only takes those. */
export async function startHBase({ isQuick = true } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-hbase-'));
  const [zooKeeperPort, masterPort, regionPort] = await freePorts(3);
  const settings = {
    'hbase.tmp.dir': folder,
    'hbase.rootdir': pathToFileURL(join(folder, 'root')).href,
    'hbase.unsafe.stream.capability.enforce': false,
    'hbase.wal.provider': 'filesystem',
    'hbase.zookeeper.quorum': '127.0.0.1',
    'hbase.zookeeper.property.clientPort': zooKeeperPort,
    'hbase.localcluster.assign.random.ports': false,
    'hbase.master.ipc.address': '127.0.0.1',
    'hbase.master.hostname': 'localhost',
    'hbase.master.port': masterPort,
    'hbase.master.info.port': -1,
    'hbase.master.wait.on.regionservers.maxtostart': 1,
    'hbase.regionserver.ipc.address': '127.0.0.1',
    'hbase.unsafe.regionserver.hostname': 'localhost',
    'hbase.regionserver.port': regionPort,
    'hbase.regionserver.info.port': -1,
    'hbase.regionserver.msginterval': 200,
    'hbase.procedure.remote.dispatcher.delay.msec': 5,
    'hbase.assignment.dispatch.wait.msec': 5,
    'hbase.security.authorization': true,
    'hbase.superuser': userInfo().username,
    'hbase.coprocessor.master.classes': VISIBILITY,
    'hbase.coprocessor.region.classes': VISIBILITY,
  };
  async function start(more) {
    const java = startJava(
      [
        ...['-Xmx2g', '-Djava.net.preferIPv4Stack=true', ...(isQuick ? QUICK_START : [])],
        '-Dorg.apache.hbase.thirdparty.io.netty.tryReflectionSetAccessible=true',
        ...OPENED.flatMap((name) => ['--add-opens', `java.base/${name}=ALL-UNNAMED`]),
        ...['--add-exports', 'java.base/jdk.internal.misc=ALL-UNNAMED'],
        ...[
          '-cp',
          [import.meta.dirname, join(jarsOf('HBase'), '*')].join(delimiter),
          join(import.meta.dirname, 'LocalHBase.java'),
        ],
        ...Object.entries({ ...settings, ...more }).map((setting) => setting.join('=')),
      ],
      join(folder, 'log'),
    );
    await java.answer();
    return java;
  }
  const server = await start({});
  return {
    urlOf: (catalog, type, user = 'app') =>
      `geomesa-hbase://${user}@127.0.0.1:${masterPort}/${catalog}#${type}`,
    ask: server.ask,
    client: () => start({ 'geoweir.client.only': true }),
    async stop() {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
