import { createHash } from 'node:crypto';
import type { Registry } from 'prom-client';
import { whyNotReady, type Services } from '../services.js';
import { askAll } from './watch.js';
import type { Figures, GraphNode, Job, Listing, Status, VersionedSheet } from './wire.js';

const MAX_LETTERS = 50;

/** How the job stands now: its metrics, and what its tasks have to show. */
export async function statusOf(job: Job, services: Services): Promise<Status> {
  const overviews = await askAll(services.watch, 'overview', null);
  return {
    instance: job.instance,
    nowMs: Date.now(),
    notReady: whyNotReady(services),
    figures: await figuresOf(job.nodes, await services.metrics.ofAllThreads()),
    listings: job.results.map((_, index) => merged(overviews.map(({ listings }) => listings[index]))),
    tableVersions: overviews.at(0)?.tableVersions ?? job.tables.map(() => ''),
    letters: overviews
      .flatMap(({ letters }) => letters)
      .sort((a, b) => b.atMs - a.atMs)
      .slice(0, MAX_LETTERS),
  };
}

export function sumOfTotals(sheets: readonly { readonly total: number | null }[]): number | null {
  return sheets.reduce<number | null>(
    (sum, { total }) => (sum === null || total === null ? null : sum + total),
    0,
  );
}

function merged(listings: readonly Listing[]): Listing {
  const byStart = new Map<number | null, VersionedSheet[]>();
  for (const sheet of listings.flatMap(({ sheets }) => sheets))
    byStart.set(sheet.start, [...(byStart.get(sheet.start) ?? []), sheet]);
  const sheets = [...byStart.values()].map((parts) => ({
    ...parts[0],
    total: sumOfTotals(parts),
    version: createHash('sha256')
      .update(parts.map(({ version }) => version).join())
      .digest('base64url')
      .slice(0, 12),
  }));
  // Leave out any window that some task has dropped, as only part of it could be shown.
  const dropped = listings.flatMap(({ droppedUpTo }) => droppedUpTo ?? []);
  const droppedUpTo = dropped.length === 0 ? null : Math.max(...dropped);
  const whole = sheets.filter(({ start }) => (start ?? Infinity) > (droppedUpTo ?? -Infinity));
  return { sheets: whole.sort((a, b) => (a.start ?? 0) - (b.start ?? 0)), droppedUpTo };
}

async function figuresOf(nodes: readonly GraphNode[], registry: Registry): Promise<Figures[]> {
  const names = ['in', 'out', 'late', 'rejected'].map((count) => `rows_${count}_total`);
  const [rowsIn, out, late, rejected, watermarks, lags, busy] = await Promise.all(
    [...names, 'watermark_timestamp_seconds', 'lag_offsets', 'busy_seconds_total'].map(
      async (name) => (await registry.getSingleMetric(`geoweir_${name}`)?.get())?.values ?? [],
    ),
  );
  return nodes.map(({ kind, name }) => {
    const of = (samples: typeof out): number | undefined =>
      samples.find(({ labels }) => labels.kind === kind && labels.name === name)?.value;
    const seconds = of(watermarks);
    const ownLags =
      kind === 'source' || kind === 'step' ? lags.filter(({ labels }) => labels.stage === name) : [];
    return {
      in: of(rowsIn) ?? 0,
      out: of(out) ?? 0,
      dead: (of(late) ?? 0) + (of(rejected) ?? 0),
      watermarkMs: seconds === undefined ? undefined : seconds * 1000,
      busySeconds: of(busy),
      lag: ownLags.length === 0 ? undefined : ownLags.reduce((sum, { value }) => sum + value, 0),
    };
  });
}
