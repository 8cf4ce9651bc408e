import { jsonRecordEncoder } from '../../formats/json/encoder.js';
import type { Batch } from '../../model/batch.js';
import type { Schema } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import type { Component } from '../../topology/plan.js';
import { MAX_CHARACTERS } from './watch.js';
import type { TapSample } from './wire.js';

/** A tap that nobody has emptied for this long is gone. */
const LEASE_MS = 10_000;
const MAX_TAPS = 32;

export type Tappable = Component & { readonly schema: Schema };

interface Tap {
  readonly node: Tappable;
  readonly limit: number;
  readonly untilMs: number;
  readonly rows: Row[];
  seen: number;
}

/** The open taps of one task. */
export class Taps {
  private readonly open = new Map<string, Tap>();

  see({ kind, id }: Component, batch: Batch): void {
    if (this.open.size === 0) return;
    for (const [name, tap] of this.open) {
      if (performance.now() > tap.untilMs) this.open.delete(name);
      else if (tap.node.id === id && tap.node.kind === kind) {
        const rows = batch.rows();
        tap.seen += rows.length;
        for (const row of spread(rows, tap.limit - tap.rows.length)) tap.rows.push(row);
      }
    }
  }

  /** Gives what the tap `name` has caught, and sets it to catch up to `limit` more. */
  empty(name: string, node: Tappable, limit: number): TapSample {
    const tap = this.open.get(name);
    this.open.delete(name);
    this.open.set(name, { node, limit, untilMs: performance.now() + LEASE_MS, rows: [], seen: 0 });
    for (const oldest of this.open.keys()) if (this.open.size > MAX_TAPS) this.open.delete(oldest);
    if (!tap) return { seen: 0, rows: [] };
    const encode = jsonRecordEncoder(tap.node.schema);
    let characters = 0;
    const rows: string[] = [];
    for (const row of tap.rows)
      if (characters < MAX_CHARACTERS) characters += rows[rows.push(encode(row)) - 1].length;
    return { seen: tap.seen, rows };
  }
}

/** At most `count` of the items, evenly spaced and in order. */
export function spread<Item>(items: readonly Item[], count: number): readonly Item[] {
  if (items.length <= count) return items;
  return Array.from({ length: count }, (_, index) => items[Math.floor((index * items.length) / count)]);
}
