import { SchemaRegistry } from '../kafka/schema-registry.js';
import type { Session } from '../kafka/session.js';
import type { KafkaSettings } from '../kafka/spec.js';
import { GeoweirError, messageOf, placed, UsageError, type SpecPath } from '../model/errors.js';
import { errorFinding, findingsOf, type Finding } from '../model/finding.js';
import { silentLog, type Log } from '../model/log.js';
import type { PlannedSink, PlanSink } from '../sinks/sink.js';
import type { Connector } from '../sources/source.js';
import { stopWaitingForStores } from '../datastores/outage.js';
import { kafkaSettingsOf } from '../topology/kafka.js';
import type { Topology } from '../topology/load.js';
import { allSinks, type Plan } from '../topology/plan.js';
import { planTopology } from '../topology/planner.js';
import type { SinkEntry, SourceEntry } from '../topology/spec.js';

/** Long enough for a leader election. */
const PATIENCE_MS = 3000;

/**
 * What was found about each thing that the job needs, such as `source trips`. A thing that is not here was not
 * tried.
 */
export class ProbeReport {
  readonly subjects = new Map<string, Finding[]>();
  /** A mistake in the topology that kept it from being planned. */
  mistake: UsageError | undefined;

  add(subject: string, findings: readonly Finding[]): void {
    const all = [...(this.subjects.get(subject) ?? []), ...findings];
    this.subjects.set(subject, [...new Map(all.map((each) => [each.message, each])).values()]);
  }

  hasFailed(subject: string): boolean {
    return this.subjects.get(subject)?.some(({ severity }) => severity === 'error') ?? false;
  }
}

const REGISTRY = 'schema registry';

/** Tries all that a job will need, goes on past each failure, and writes nothing. */
export async function probeTopology(topology: Topology, log: Log): Promise<ProbeReport> {
  stopWaitingForStores();
  const report = new ProbeReport();
  const { sources, tables, sinks, deadLetters } = topology.settings;
  const entries = [
    ...[sources, tables, sinks].flatMap((section) => Object.values<{ kind: string }>(section)),
    deadLetters,
  ];
  const settings = entries.some((entry) => entry?.kind === 'kafka') ? kafkaSettingsOf(topology) : undefined;
  const [session, registry] = settings
    ? await Promise.all([
        reachKafka(settings, topology.settings.name, report),
        reachRegistry(settings, report),
      ])
    : [];
  try {
    let plan: Plan;
    try {
      plan = await planTopology(forgiving(topology, report), { log, offline: false });
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      report.mistake = error;
      return report;
    }
    if (session) await probeOnKafka({ ...session, registry }, plan, report);
    for (const node of allSinks(plan)) {
      const { sink } = node;
      const subject = node === plan.deadLetters ? 'dead letters' : `sink ${node.id}`;
      const findings = await findingsOf(
        async () => (await sink.probe?.({ log, kafka: { ...session, registry } })) ?? [],
      );
      if (findings.length > 0 || session || sink.topic === undefined) report.add(subject, findings);
    }
    return report;
  } finally {
    session?.cluster.close();
  }
}

/** Undefined unless the cluster answers. */
async function reachKafka(
  settings: KafkaSettings,
  name: string,
  report: ProbeReport,
): Promise<Session | undefined> {
  report.add('Kafka', []);
  const [{ openSession }, { probeBrokers }] = await Promise.all([
    import('../kafka/session.js'),
    import('./kafka/probe.js'),
  ]);
  let reached: Session | undefined;
  const found = await findingsOf(async () => {
    const session = openSession({ ...settings, schemaRegistry: undefined }, name, silentLog, PATIENCE_MS);
    const { findings, answers } = await probeBrokers(session.cluster);
    if (answers) reached = session;
    else session.cluster.close();
    return findings;
  });
  report.add('Kafka', found);
  return reached;
}

/** Undefined unless there is one, and it answers. */
async function reachRegistry(
  { schemaRegistry }: KafkaSettings,
  report: ProbeReport,
): Promise<SchemaRegistry | undefined> {
  if (!schemaRegistry) return undefined;
  let reached: SchemaRegistry | undefined;
  const found = await findingsOf(async () => {
    const registry = new SchemaRegistry(schemaRegistry, silentLog, new AbortController().signal, PATIENCE_MS);
    await registry.signIn();
    reached = registry;
    return [];
  });
  report.add(REGISTRY, found);
  return reached;
}

async function probeOnKafka(session: Session, plan: Plan, report: ProbeReport): Promise<void> {
  const { probeApplication, probeInput } = await import('./kafka/probe.js');
  for (const node of [...plan.sources, ...plan.tables].filter(({ connector }) => connector.topic)) {
    const subject = `${node.kind} ${node.id}`;
    const decodes = !report.hasFailed(REGISTRY) && !report.hasFailed(subject);
    report.add(subject, await findingsOf(() => probeInput(session, node, decodes)));
  }
  if (!plan.kafka) return;
  const hasInputs = plan.sources.every(({ id }) => !report.hasFailed(`source ${id}`));
  report.add(`application ${plan.name}`, await findingsOf(() => probeApplication(session, plan, hasInputs)));
}

const UNKNOWN_INPUT: Connector = { description: '', bounded: true, columns: undefined, partitions: [] };

const UNUSABLE_SINK: PlannedSink = {
  description: '',
  rerun: 'adds',
  open: () => Promise.reject(new Error('A plan for a check cannot be run.')),
};

/** The topology, with inputs and sinks that report their failures and are then planned as well as they can be. */
function forgiving(topology: Topology, report: ProbeReport): Topology {
  const note = (subject: string, path: SpecPath, error: unknown): void => {
    if (!(error instanceof GeoweirError)) throw error;
    report.add(subject, [errorFinding(messageOf(topology.located(placed(path, error))))]);
  };
  const input =
    (subject: string, path: SpecPath, entry: SourceEntry): SourceEntry['use'] =>
    async (context) => {
      const isTopic = entry.kind === 'kafka';
      // Files are looked at offline too, and one that is followed is then not waited for.
      const offline =
        entry.kind === 'stdin' || entry.kind === 'file' || (isTopic && report.hasFailed(REGISTRY));
      try {
        const connector = await entry.use({ ...context, offline, isProbe: true });
        if (!isTopic && entry.kind !== 'stdin') report.add(subject, []);
        return connector;
      } catch (error) {
        // A topic that cannot be planned with no connection is a mistake in the topology.
        const asFarAsKnown = entry.use({ ...context, log: silentLog, offline: true });
        const connector = await (isTopic ? asFarAsKnown : asFarAsKnown.catch(() => UNKNOWN_INPUT));
        note(subject, path, error);
        return connector;
      }
    };
  const output = (subject: string, path: SpecPath, entry: SinkEntry): SinkEntry => {
    const use: PlanSink = (context) => {
      try {
        return entry.use(context);
      } catch (error) {
        if (entry.kind === 'kafka') throw error;
        note(subject, [...path, entry.kind], error);
        return UNUSABLE_SINK;
      }
    };
    return Object.assign({}, entry, { use });
  };
  const each = <T>(section: Record<string, T>, change: (id: string, entry: T) => T): Record<string, T> =>
    Object.fromEntries(Object.entries(section).map(([id, entry]) => [id, change(id, entry)]));

  const { sources, tables, sinks, deadLetters } = topology.settings;
  const settings = {
    ...topology.settings,
    sources: each(sources, (id, entry) => ({ ...entry, use: input(`source ${id}`, ['sources', id], entry) })),
    tables: each(tables, (id, entry) => ({ ...entry, use: input(`table ${id}`, ['tables', id], entry) })),
    sinks: each(sinks, (id, entry) => output(`sink ${id}`, ['sinks', id], entry)),
    deadLetters: deadLetters && output('dead letters', ['deadLetters'], deadLetters),
  };
  return { ...topology, settings };
}
