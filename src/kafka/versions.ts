// The Kafka APIs and versions that Geoweir uses, and their negotiation with a broker.
import { KafkaError } from './errors.js';

export interface VersionRange {
  readonly minVersion: number;
  readonly maxVersion: number;
}

/** What a broker speaks, by API key, as its answer to ApiVersions says. */
export type BrokerVersions = Partial<Record<number, VersionRange>>;

interface ApiUse extends VersionRange {
  readonly apiKey: number;
  /** Finishes the sentence "Geoweir needs it ...". */
  readonly purpose: string;
  /** Whether no job can run without it. */
  readonly isRequired: boolean;
}

const use =
  (isRequired: boolean) =>
  (apiKey: number, minVersion: number, maxVersion: number, purpose: string): ApiUse => ({
    apiKey,
    minVersion,
    maxVersion,
    purpose,
    isRequired,
  });
const [required, optional] = [use(true), use(false)];

/** Every request that Geoweir makes once it has signed in. Where kafkajs encodes it, the highest version is kafkajs's. */
const apis = {
  // Later versions add nothing that is used, and from 12 on they imply another transaction protocol.
  Produce: required(0, 3, 8, 'to write'),
  Fetch: required(1, 4, 13, 'to read'),
  ListOffsets: required(2, 2, 3, 'to read'),
  // Before version 4, asking about a topic could create it.
  Metadata: required(3, 4, 12, 'to find topics'),
  OffsetFetch: required(9, 1, 4, 'for consumer groups'),
  FindCoordinator: required(10, 1, 2, 'for transactions'),
  JoinGroup: required(11, 0, 5, 'for consumer groups'),
  Heartbeat: required(12, 0, 3, 'for consumer groups'),
  LeaveGroup: required(13, 0, 3, 'for consumer groups'),
  SyncGroup: required(14, 0, 3, 'for consumer groups'),
  DescribeGroups: optional(15, 0, 2, 'for `reset`'),
  CreateTopics: optional(19, 2, 4, 'to create topics'),
  DeleteTopics: optional(20, 0, 1, 'for `reset`'),
  DeleteRecords: optional(21, 0, 1, 'to trim its internal topics'),
  InitProducerId: required(22, 0, 1, 'to write'),
  OffsetForLeaderEpoch: optional(23, 3, 3, 'to notice a truncated log'),
  AddPartitionsToTxn: required(24, 0, 1, 'for transactions'),
  AddOffsetsToTxn: required(25, 0, 1, 'for transactions'),
  EndTxn: required(26, 0, 1, 'for transactions'),
  TxnOffsetCommit: required(28, 0, 1, 'for transactions'),
  DescribeConfigs: optional(32, 0, 2, "to read topics' settings"),
  CreatePartitions: optional(37, 0, 1, 'to follow a source that gets more partitions'),
  DeleteGroups: optional(42, 0, 1, 'for `reset`'),
};

export type ApiName = keyof typeof apis;

export const apiKeyOf = (name: ApiName): number => apis[name].apiKey;

/** The highest version that both sides speak, if there is one. */
export function bestVersion(spoken: BrokerVersions, name: ApiName): number | undefined {
  const ours = apis[name];
  const theirs = spoken[ours.apiKey];
  if (!theirs) return undefined;
  const version = Math.min(ours.maxVersion, theirs.maxVersion);
  return version >= Math.max(ours.minVersion, theirs.minVersion) ? version : undefined;
}

export interface MissingApi {
  readonly name: ApiName;
  /** Whether no job can run without it. */
  readonly isRequired: boolean;
  /** Such as "Fetch v4 to v13, to read (it has v0 to v3)". */
  readonly description: string;
}

const rangeText = ({ minVersion, maxVersion }: VersionRange): string =>
  minVersion === maxVersion ? `v${minVersion}` : `v${minVersion} to v${maxVersion}`;

/** The APIs for which the broker supports no version that Geoweir does. */
export function missingApis(spoken: BrokerVersions): MissingApi[] {
  return (Object.keys(apis) as ApiName[])
    .filter((name) => bestVersion(spoken, name) === undefined)
    .map((name) => {
      const ours = apis[name];
      const theirs = spoken[ours.apiKey];
      const has = theirs ? ` (it has ${rangeText(theirs)})` : '';
      const description = `${name} ${rangeText(ours)} ${ours.purpose}${has}`;
      return { name, isRequired: ours.isRequired, description };
    });
}

/** The error for a broker that lacks these APIs. `broker` is its address. */
export function unsupported(broker: string, missing: readonly MissingApi[]): KafkaError {
  const list = missing.map(({ description }) => description).join('; ');
  return new KafkaError('UNSUPPORTED_VERSION', `Kafka at ${broker} lacks what Geoweir needs: ${list}.`);
}
