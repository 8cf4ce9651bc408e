// Shows the state of live sources in `/readyz` and the metrics. On Kafka a process shows only those that it owns.
import { Counter, Gauge, type Registry } from 'prom-client';
import type { FeedState } from '../sources/source.js';
import type { Plan } from '../topology/plan.js';

const feedsOf = ({ sources }: Plan): [name: string, state: FeedState][] =>
  sources.flatMap(({ id, connector: { feed } }): [string, FeedState][] => (feed ? [[id, feed.state]] : []));

/** Why a feed is not giving messages, if one is not. */
export function feedOutage(plan: Plan): string | undefined {
  const down = feedsOf(plan).find(([, { isActive, fault }]) => isActive && fault !== undefined);
  return down && `waiting for source ${down[0]}: ${down[1].fault ?? ''}`;
}

export function addFeedMetrics(plan: Plan, registry: Registry): void {
  const feeds = feedsOf(plan);
  if (feeds.length === 0) return;
  const shared = { labelNames: ['name'], registers: [registry] };
  const gauge = (name: string, help: string, read: (state: FeedState) => number): Gauge =>
    new Gauge({
      ...shared,
      name,
      help,
      collect() {
        this.reset();
        for (const [id, state] of feeds)
          if (state.isActive && Number.isFinite(read(state))) this.set({ name: id }, read(state));
      },
    });
  gauge(
    'geoweir_feed_up',
    '1 while a live source is connected, or its last poll was answered.',
    ({ fault }) => Number(fault === undefined),
  );
  gauge(
    'geoweir_feed_buffered_bytes',
    'Bytes of messages that wait for the job.',
    ({ bufferedBytes }) => bufferedBytes,
  );
  gauge(
    'geoweir_feed_last_message_timestamp_seconds',
    'When the latest message or new body arrived.',
    ({ lastArrivalMs = NaN }) => lastArrivalMs / 1000,
  );
  new Counter({
    ...shared,
    name: 'geoweir_feed_reconnects_total',
    help: 'Tries to reach a live source again after a failure.',
    collect() {
      this.reset();
      for (const [id, { reconnects }] of feeds) this.inc({ name: id }, reconnects);
    },
  });
}
