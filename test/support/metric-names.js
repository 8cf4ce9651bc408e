import { collectDefaultMetrics } from 'prom-client';
import { addFeedMetrics } from '../../src/runtime/feed-metrics.js';
import { KafkaMetrics } from '../../src/runtime/kafka/metrics.js';
import { Metrics } from '../../src/runtime/metrics.js';
import { measureStorage } from '../../src/runtime/storage-metrics.js';

const { registry } = new Metrics('any');
new KafkaMetrics(registry, {}, () => []);
measureStorage(registry, {}, {});
addFeedMetrics({ sources: [{ id: 'any', connector: { feed: { state: {} } } }] }, registry);
collectDefaultMetrics({ register: registry });

/** The labels of each series that a process can serve, by its name. */
export const servedMetrics = new Map(
  registry.getMetricsAsArray().flatMap(({ name, type, labelNames }) => {
    const labels = ['application', ...labelNames];
    if (type !== 'histogram') return [[name, labels]];
    return ['', '_sum', '_count', '_bucket'].map((end) => [
      name + end,
      end === '_bucket' ? [...labels, 'le'] : labels,
    ]);
  }),
);
