// Reads a source that is not a topic, such as files or a feed, as the one task of its stage.
import { createHash } from 'node:crypto';
import { open } from 'node:fs/promises';
import { GeoweirError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { Value } from '../../model/value.js';
import type { Partition } from '../../sources/source.js';
import { storedList, storedText } from '../../state/stored.js';
import type { SourceNode } from '../../topology/plan.js';
import { ConnectorSplit } from '../input/connector-split.js';
import { SourceInput } from '../input/source-input.js';
import { decodePosition, encodePosition } from '../local/progress.js';
import { incompatibleState } from '../state-fit.js';

const SAMPLE_BYTES = 64 * 1024;

/** The sources whose pipe this process has begun to read. */
const begunPipes = new WeakSet<SourceNode>();

export interface ConnectorReading {
  readonly input: SourceInput;
  /** A digest of the input, and the position in it. A stored format. */
  save(): Value;
  close(): Promise<unknown>;
}

/** `saved` is what an earlier attempt's `save` gave. */
export async function openConnector(
  source: SourceNode,
  saved: Value | undefined,
  wake: () => void,
  log: Log,
): Promise<ConnectorReading> {
  const { id, bounded, connector } = source;
  const digest = await digestOf(connector.partitions);
  const [savedDigest, position] = saved === undefined ? [digest] : storedList(saved);
  const { index, cursor, newest } = decodePosition(position);
  const hasBegun = index > 0 || cursor !== null;
  if (hasBegun && storedText(savedDigest) !== digest)
    throw incompatibleState([`the input of source \`${id}\` is not the one that its task began to read`]);
  if (cursor !== null && connector.partitions.some(({ volatile }) => volatile === 'restarts'))
    throw incompatibleState([`source \`${id}\` has no key by which to go on from where it stopped`]);
  if (bounded && connector.partitions.some(({ fingerprint }) => fingerprint === undefined)) {
    if (begunPipes.has(source))
      throw new GeoweirError(
        'INPUT_CHANGED',
        `The task of source \`${id}\` has to start again, and what it read from the pipe cannot be read twice.`,
      );
    begunPipes.add(source);
  }

  const splits = await ConnectorSplit.allOf(source, wake, undefined, () => input.newest);
  if (index < splits.length) splits[index].position = cursor;
  const input: SourceInput = new SourceInput(source, splits, { log, index, newest });
  let closing: Promise<unknown> | undefined;
  return {
    input,
    save: () => [digest, encodePosition(input)],
    // Only once, as a later attempt reads the same partitions.
    close: () => (closing ??= Promise.allSettled(splits.map((split) => split.close()))),
  };
}

/** Warns if a source that has been read to its end now holds something else. */
export async function warnIfChanged({ id, connector }: SourceNode, saved: Value, log: Log): Promise<void> {
  if (storedList(saved)[0] === (await digestOf(connector.partitions))) return;
  log.warn(
    `The input of source \`${id}\` has changed since it was read to its end, and is not read again. ` +
      'For files that grow, use `follow: true`. To start again, use `geoweir reset`.',
  );
}

/** A file is known by its size and both its ends, since another machine's copy has another path and time. */
export async function digestOf(partitions: readonly Partition[]): Promise<string> {
  const hash = createHash('sha256');
  for (const { path, sizeBytes, fingerprint } of partitions) {
    if (path === undefined || sizeBytes === undefined) {
      hash.update(`${fingerprint ?? ''}\n`);
      continue;
    }
    hash.update(`${sizeBytes}\n`);
    const file = await open(path);
    try {
      for (const position of [0, Math.max(0, sizeBytes - SAMPLE_BYTES)]) {
        const { buffer, bytesRead } = await file.read(Buffer.alloc(SAMPLE_BYTES), 0, SAMPLE_BYTES, position);
        hash.update(buffer.subarray(0, bytesRead));
      }
    } finally {
      await file.close();
    }
  }
  return hash.digest('base64').slice(0, 16);
}
