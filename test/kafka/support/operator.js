// What an operator does to a cluster. Kafka's own tools take seconds to start, so these make the requests themselves.
import {
  Kafka,
  logLevel,
  AclOperationTypes,
  AclPermissionTypes,
  AclResourceTypes,
  ResourcePatternTypes,
} from 'kafkajs';
import { deleteTopic, partitionCount } from '../../../src/kafka/topics.js';
import { WireWriter } from '../../../src/kafka/wire.js';
import { createTopic, openCluster } from './clients.js';

/** Deletes a topic and makes an empty one of the same name and width. */
export async function remakeTopic(brokers, topic, config = {}) {
  const cluster = openCluster(brokers);
  const partitions = await partitionCount(cluster, topic);
  await deleteTopic(cluster, topic);
  await createTopic(brokers, partitions, config, topic);
  cluster.close();
}

async function send(cluster, api, request) {
  const decode = (bytes) => ({ throttleMs: 0, bytes });
  const ask = (link) => link.ask(api.apiName, (client) => client.exchange(api, request.finish(), decode));
  return (await cluster.retrying(() => cluster.anyBroker(ask))).bytes;
}

/** Limits what an application may write to each broker. With no `bytesPerSecond` it lifts the limit. */
export async function setProducerQuota(cluster, application, bytesPerSecond) {
  const rate = Buffer.alloc(8);
  rate.writeDoubleBE(bytesPerSecond ?? 0);
  const request = new WireWriter().int32(1);
  request.int32(1).string('client-id').string(`geoweir-${application}`);
  request.int32(1).string('producer_byte_rate').int32(rate.readInt32BE(0)).int32(rate.readInt32BE(4));
  request.int8(Number(bytesPerSecond === undefined)).int8(0);
  const answer = await send(cluster, { apiKey: 49, apiVersion: 0, apiName: 'AlterClientQuotas' }, request);
  if (answer.readInt16BE(8) !== 0) throw new Error(`The quota was refused: ${answer}`);
}

/** Has a lone broker append a control batch to each partition of `topics`: the marker of a producer that wrote nothing. */
export async function writeControlBatches(cluster, topics) {
  const request = new WireWriter(true);
  request.array([2 ** 40], (producerId) => {
    request.int64(producerId).int16(0).int8(1);
    request.array(topics, ({ topic, partitions }) =>
      request
        .string(topic)
        .array(partitions, (partition) => request.int32(partition))
        .tags(),
    );
    request.int32(0).tags();
  });
  await send(cluster, { apiKey: 27, apiVersion: 1, apiName: 'WriteTxnMarkers' }, request.tags());
}

/** Gives `guest` ACLs, each `[permission, operation, resource type, name]`. A name that ends with `-` is a prefix. */
export async function addAcls(brokers, acls) {
  const admin = new Kafka({ brokers: brokers.split(','), logLevel: logLevel.NOTHING }).admin();
  await admin.connect();
  const acl = acls.map(([permission, operation, type, resourceName]) => ({
    principal: 'User:guest',
    host: '*',
    permissionType: AclPermissionTypes[permission],
    operation: AclOperationTypes[operation],
    resourceType: AclResourceTypes[type],
    resourceName,
    resourcePatternType: ResourcePatternTypes[resourceName.endsWith('-') ? 'PREFIXED' : 'LITERAL'],
  }));
  await admin.createAcls({ acl }).finally(() => admin.disconnect());
}
