import { logNoticesTo } from '../geo/notices.js';
import { at, placed, SpecError } from '../model/errors.js';
import { silentLog, type Log } from '../model/log.js';
import type { Column } from '../model/schema.js';
import { connectSource } from '../sources/connect.js';
import { declaredColumns, isScaled } from '../sources/event-time.js';
import { planSource, type SourcePlanning } from '../sources/plan-source.js';
import type { Connector, SourceContext } from '../sources/source.js';
import { authsOf } from '../sources/visibility.js';
import { ColumnUsage } from './column-usage.js';
import { withDefaultRoles } from './default-roles.js';
import { checkTopics, kafkaSettingsOf } from './kafka.js';
import { liveTableOf } from './live-table.js';
import type { Topology } from './load.js';
import { withColumnsNamed } from './other-columns.js';
import { planPipelines } from './plan-pipelines.js';
import { planSinks } from './plan-sinks.js';
import { cutStages, type LiveTable, type Plan, type SourceNode, type TableNode } from './plan.js';
import { pushFiltersDown } from './push-down.js';
import type { SourceEntry } from './spec.js';
import { warningsOf, type WarnAt } from './warnings.js';

export interface PlanOptions {
  readonly log: Log;
  /** Keeps off the network and stdin. Such a plan can be explained but not run. */
  readonly offline: boolean;
  readonly staysOpen?: Plan['staysOpen'];
  readonly typesFromFirstFile?: SourceContext['typesFromFirstFile'];
}

interface Connected {
  readonly section: 'sources' | 'tables';
  readonly id: string;
  readonly entry: SourceEntry;
  readonly connector: Connector;
  readonly live: LiveTable | undefined;
  readonly bounded: boolean;
}

const KINDS_WITHOUT_FORMAT: readonly string[] = ['postgis', 'wfs', 'ogcapi', 'geomesa'];

/**
 * Connects to the inputs and plans the topology twice. The first plan has every column, and finds the errors and the
 * columns in use. The second has only those columns, so sources convert no others.
 */
export async function planTopology(topology: Topology, options: PlanOptions): Promise<Plan> {
  logNoticesTo(options.log);
  try {
    const tryPlan = (tried: readonly Connected[]): Plan =>
      build(
        topology,
        tried,
        new ColumnUsage(topology.functions),
        warningsOf(topology, silentLog),
        () => true,
      );
    const inputs = withColumnsNamed(withDefaultRoles(await connectAll(topology, options), tryPlan), tryPlan);
    const usage = new ColumnUsage(topology.functions);
    const warnAt = warningsOf(topology, options.log);
    warnOfUnused(
      topology,
      build(topology, inputs, usage, warnAt, () => true),
      options.log,
    );
    const narrow = build(topology, inputs, new ColumnUsage(topology.functions), warnAt, (column) =>
      usage.has(column),
    );
    return { ...pushFiltersDown(narrow), staysOpen: options.staysOpen };
  } catch (error) {
    throw topology.located(error);
  }
}

async function connectAll(topology: Topology, options: PlanOptions): Promise<Connected[]> {
  const entries = (['sources', 'tables'] as const).flatMap((section) =>
    Object.entries(topology.settings[section]).map(([id, entry]) => ({ section, id, entry })),
  );
  const secondStdin = entries.filter(({ entry }) => entry.kind === 'stdin').at(1);
  if (secondStdin)
    throw new SpecError('Only one source or table can read stdin.', [secondStdin.section, secondStdin.id]);

  const connected: Connected[] = [];
  for (const { section, id, entry } of entries) {
    try {
      if (entry.follow && (entry.kind !== 'file' || section === 'tables'))
        throw new SpecError('Only a source that reads a `file` can follow it.', ['follow']);
      const context: SourceContext = {
        ...options,
        kafka: kafkaSettingsOf(topology),
        format: entry.format,
        crs: entry.crs,
        follow: entry.follow,
        auths: entry.visibility && authsOf(entry.visibility),
        owner: `${topology.settings.name} ${section} ${id}`,
        isTable: section === 'tables',
        declared: declaredColumns(entry),
        timeField: isScaled(entry.time) ? undefined : entry.time.field,
        zone: entry.time.zone,
        folderOf: (path) => topology.folderOf([section, id], path),
      };
      const reconnect = (): Promise<Connector> => connectSource(id, entry, context);
      const connector = await reconnect();
      const live = section === 'tables' ? liveTableOf(entry, connector, context.kafka, reconnect) : undefined;
      connected.push({
        section,
        id,
        entry,
        connector,
        live,
        bounded: connector.bounded && !options.staysOpen,
      });
    } catch (error) {
      throw placed([section, id], error);
    }
  }
  return connected;
}

function build(
  topology: Topology,
  inputs: readonly Connected[],
  usage: ColumnUsage,
  warnAt: WarnAt,
  isNeeded: (column: Column) => boolean,
): Plan {
  const allSources: SourceNode[] = [];
  const allTables: TableNode[] = [];
  for (const { section, id, entry, connector, live, bounded } of inputs) {
    const columns = connector.columns?.filter(isNeeded);
    const planning: SourcePlanning = {
      scope: (schema) => usage.scope(schema),
      copy: (column, changes) => usage.copy(column, changes),
      warnAt: (path) => warnAt([section, id, ...path]),
    };
    if (entry.format !== undefined && KINDS_WITHOUT_FORMAT.includes(entry.kind))
      planning.warnAt(['format'])(
        `\`format\` does nothing for \`${entry.kind}\`, whose server says how its records are written.`,
      );
    const source = at([section, id], () => planSource(entry, columns, planning, connector));
    const node = {
      id,
      description: connector.description,
      digest: topology.digestOf([section, id]) + (connector.converter?.digest ?? ''),
      connector,
      source,
    };
    if (section === 'tables') allTables.push({ ...node, kind: 'table', live, rows: [] });
    else allSources.push({ ...node, kind: 'source', schema: source.schema, bounded });
  }
  const pipelines = planPipelines(topology, allSources, allTables, usage, warnAt);
  const sources = allSources.filter(({ id }) => pipelines.streamsRead.has(id));
  const plan = {
    name: topology.settings.name,
    origin: topology.origin,
    sources,
    tables: allTables.filter((table) => pipelines.tablesRead.has(table)),
    steps: pipelines.steps,
    stages: cutStages(sources, pipelines.steps),
    ...planSinks(topology, pipelines, [...allSources, ...allTables], usage, warnAt),
    checkpointEveryMs: topology.settings.checkpoint.every,
    maxMemoryBytes: topology.settings.state.maxMemory,
    maxDiskBytes: topology.settings.state.maxDisk,
  };
  return checkTopics(plan) ? { ...plan, kafka: kafkaSettingsOf(topology) } : plan;
}

function warnOfUnused({ settings }: Topology, plan: Plan, log: Log): void {
  for (const section of ['sources', 'tables', 'sinks'] as const) {
    for (const id of Object.keys(settings[section])) {
      if (!plan[section].some((node) => node.id === id))
        log.warn(`No pipeline uses \`${id}\`, under \`${section}\`.`);
    }
  }
}
