import {
  mayJoinGroup,
  mayTransact,
  missingAcls,
  probeCreation,
  topicRights,
  type Operation,
} from '../../kafka/acls.js';
import type { Cluster, coordinatorKinds } from '../../kafka/cluster.js';
import { isKafkaError } from '../../kafka/errors.js';
import type { Session } from '../../kafka/session.js';
import type { Address } from '../../kafka/spec.js';
import { offsetAt, requireTopic } from '../../kafka/topics.js';
import { errorFinding, findingsOf, warningFinding, type Finding } from '../../model/finding.js';
import type { Plan, SourceNode, TableNode } from '../../topology/plan.js';
import { checkAgainstManifest, internalTopics } from './application.js';
import { inspectInternalTopic, internalShape, readManifest } from './internal-topics.js';
import { Manifest } from './manifest.js';
import { FILES_STAGE, Names } from './names.js';

/** Each takes the cluster's patience. The first request on a new cluster has it create a topic of 50 partitions. */
const COORDINATOR_TRIES = 3;

const withAdvice = ({ message }: Finding, advice: string): string =>
  message.includes('cannot be reached') ? `${message} ${advice}` : message;

/** Signs in to each broker, and asks what it speaks. The cluster `answers` if any of those given does. */
export async function probeBrokers(cluster: Cluster): Promise<{ findings: Finding[]; answers: boolean }> {
  const faultsOf = async (addresses: readonly Address[]): Promise<Finding[]> => {
    const tries = addresses.map((address) =>
      findingsOf(() =>
        cluster.links
          .to(address)
          .requireApis()
          .then(() => []),
      ),
    );
    return (await Promise.all(tries)).flat();
  };
  const given = cluster.settings.brokers;
  const faults = await faultsOf(given);
  const answers = faults.length < given.length;
  const findings = faults.map((fault) =>
    (answers ? warningFinding : errorFinding)(withAdvice(fault, 'Check `kafka.brokers`.')),
  );
  if (!answers) return { findings, answers };

  const advertised = await findingsOf(async () => {
    const { brokers } = await cluster.retrying(() => cluster.metadata());
    const advice =
      'The cluster gives this address for a broker: check its `advertised.listeners`, and the way to it.';
    const unreachable = (await faultsOf([...brokers.values()])).map((fault) =>
      errorFinding(withAdvice(fault, advice)),
    );
    const missing = (await cluster.missingApis()).map(({ description }) =>
      warningFinding(`Kafka lacks ${description}. A job runs without it until it needs it.`),
    );
    return [...unreachable, ...missing];
  });
  return { findings: [...findings, ...advertised], answers };
}

/** Checks that the topic of a source or a table exists and may be read, and decodes some of its records. */
export async function probeInput(
  session: Session,
  node: SourceNode | TableNode,
  decodes: boolean,
): Promise<Finding[]> {
  const { cluster, fetcher, registry } = session;
  const input = node.connector.topic;
  if (!input) return [];
  const { topic } = input;
  const denials = missingAcls(
    { kind: 'topic', name: topic },
    (await topicRights(cluster, topic)).lacks(['Read']),
  );
  if (denials.length > 0) return denials;
  const partitions = await requireTopic(cluster, topic);

  for (let partition = 0; decodes && partition < partitions; partition++) {
    const place = { topic, partition };
    const start = await offsetAt(cluster, place, 'start');
    if (start >= (await offsetAt(cluster, place, 'stable'))) continue;
    const reader = fetcher.open(place, start);
    try {
      const { records } = await reader.next();
      const messages = input.reader(node.source.selection, registry);
      let read = messages.read(records, Infinity);
      while (read.obstacle && read.batch.length === 0)
        read = await read.obstacle.then(() => messages.read(records, Infinity));
      await read.obstacle;
      if (read.batch.length > 0) return [];
      if (read.bad.length === 0) continue;
      // A reason may quote a value that a label hides.
      const reason = node.source.guard ? '' : ` (${read.bad[0].reason})`;
      return [
        warningFinding(
          `The oldest records of \`${topic}\` would be dead letters${reason}. Check \`format\` and \`schema\`.`,
        ),
      ];
    } finally {
      reader.close();
    }
  }
  return [];
}

/** Whether a broker is in charge of a group or a transactional id. A denial is left to the tests of ACLs. */
function probeCoordinator(
  cluster: Cluster,
  kind: keyof typeof coordinatorKinds,
  id: string,
): Promise<readonly Finding[]> {
  return findingsOf(async () => {
    for (let tries = 1; ; tries++) {
      try {
        await cluster.retrying(() => cluster.coordinatorOf(kind, id));
        return [];
      } catch (error) {
        if (isKafkaError(error, 'GROUP_AUTHORIZATION_FAILED', 'TRANSACTIONAL_ID_AUTHORIZATION_FAILED'))
          return [];
        if (tries === COORDINATOR_TRIES) throw error;
      }
    }
  });
}

/**
 * Tries the group, the transactional ids and the internal topics. With `hasInputs`, also whether the state fits
 * the plan.
 */
export async function probeApplication(session: Session, plan: Plan, hasInputs: boolean): Promise<Finding[]> {
  const { cluster } = session;
  const names = new Names(plan.name, await generationOf(session, plan.name));
  const stages = plan.sources.some(({ connector }) => connector.topic)
    ? plan.stages.map(
        ({ head }) => ({ id: head.id, kind: head.kind === 'step' ? 'shuffle' : 'source' }) as const,
      )
    : [{ id: FILES_STAGE, kind: 'files' } as const];
  const stageTopics = stages.flatMap((stage) => internalTopics(names, { ...stage, tasks: 1 }));
  const coordinators = await Promise.all([
    probeCoordinator(cluster, 'group', names.group),
    probeCoordinator(cluster, 'transaction', names.transactionalId(stages[0].id, 0)),
  ]);
  const findings = coordinators.flat();

  if (!(await mayJoinGroup(cluster, names.group)))
    findings.push(...missingAcls({ kind: 'group', name: names.group }, ['Read']));
  const transacts = await Promise.all(
    stages.map(({ id }) => mayTransact(cluster, names.transactionalId(id, 0), names.group)),
  );
  if (transacts.includes(false))
    findings.push(
      ...missingAcls({ kind: 'transactional-id', name: names.prefix, isPrefix: true }, ['Write']),
    );

  const resource = { kind: 'topic', name: names.prefix, isPrefix: true } as const;
  const topics = await Promise.all(
    [names.manifest, ...stageTopics].map(async (topic) => ({
      topic,
      ...(await topicRights(cluster, topic)),
    })),
  );
  const lacking = (...operations: Operation[]): Operation[] => [
    ...new Set(topics.flatMap((each) => each.lacks(operations))),
  ];
  if (topics.some(({ exists }) => exists === undefined))
    return [
      ...findings,
      ...missingAcls(resource, ['Create', 'Read', 'Write', 'Delete', 'Alter', 'DescribeConfigs']),
    ];
  findings.push(
    ...missingAcls(resource, lacking('Read', 'Write')),
    ...missingAcls(resource, lacking('Delete'), 'so they cannot be trimmed or reset'),
    ...missingAcls(resource, lacking('Alter'), 'so they cannot grow with a source'),
    ...missingAcls(resource, lacking('DescribeConfigs'), 'so their settings cannot be checked'),
  );

  const manifest = new Manifest(session, names.manifest);
  if (lacking('Read').length === 0) {
    const faults = await findingsOf(async () => {
      await readManifest(cluster, manifest, stageTopics);
      if (hasInputs) await checkAgainstManifest(plan, session, manifest);
      return [];
    });
    findings.push(...faults);
  }
  let isRefused = false;
  for (const { topic, exists } of topics) {
    findings.push(...(await inspectInternalTopic(cluster, topic, manifest.runId !== undefined)));
    if (!exists && !isRefused) {
      // They all have one shape, so the first refusal speaks for the rest.
      const refusals = await probeCreation(cluster, topic, internalShape(cluster.settings, 1), resource);
      isRefused = refusals.length > 0;
      findings.push(...refusals);
    }
  }
  return findings;
}

/** Whatever keeps the manifest from being read is found, and reported, by the checks that follow. */
async function generationOf(session: Session, application: string): Promise<string> {
  const manifest = new Manifest(session, new Names(application).manifest);
  await readManifest(session.cluster, manifest, []).catch(() => undefined);
  return manifest.generation;
}
