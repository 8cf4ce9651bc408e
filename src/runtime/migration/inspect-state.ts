// Shows saved state, for `geoweir state`.
import type { Value } from '../../model/value.js';
import { stateRulesOf } from '../../operators/state-rules.js';
import { textOf } from '../../query/convert.js';
import { toWkt } from '../../geo/wkt.js';
import { identityOf, partitionOf, type Identity } from '../../state/identity.js';
import type { MapRow } from '../../state/rules.js';
import type { StateRecord } from '../../state/store.js';
import { ValueWriter } from '../../state/value-codec.js';
import type { Plan, StepNode } from '../../topology/plan.js';
import type { Services } from '../services.js';
import { StageCopy, type Outlets } from './stage-copy.js';
import type { Inheritance } from './step-matches.js';

export interface FoundRecord extends StateRecord {
  readonly node: StepNode;
  readonly store: string;
  readonly partition: number;
}

export interface StepSize {
  keys: number;
  records: number;
  /** As a snapshot would hold them. */
  bytes: number;
}

/** One `Set` cannot hold all the keys that a task can. */
const KEY_SETS = 64;

const nowhere: Outlets = {
  partitionsOf: () => 1,
  send: () => undefined,
  write: () => undefined,
  reporter: () => ({ filtered: () => undefined, reject: () => undefined }),
};

/** Restores one task at a time, and gives the records of the steps in `kept` in runs. */
export async function* recordsOf(
  plan: Plan,
  services: Services,
  kept: ReadonlyMap<string, Inheritance>,
): AsyncGenerator<FoundRecord[]> {
  for (const stage of plan.stages) {
    const nodes = stage.steps.filter(({ id }) => kept.has(id));
    for (const [partition, { entries }] of (
      kept.get(nodes.at(0)?.id ?? '')?.from.stage.tasks ?? []
    ).entries()) {
      const task = new StageCopy(plan, stage, services, nowhere);
      try {
        await task.restore(entries, kept);
        const found: FoundRecord[] = [];
        for (const node of nodes) {
          for (const [store, held] of task.storesOf(node.id)) {
            for (const entry of held.entries(false)) {
              for (const record of held.recordsOf(entry))
                if (record.key !== undefined) found.push({ ...record, node, store, partition });
              if (found.length >= 4096) yield found.splice(0);
            }
          }
        }
        yield found;
      } finally {
        task.close();
      }
    }
  }
}

export async function sizesOf(records: AsyncIterable<FoundRecord[]>): Promise<Map<string, StepSize>> {
  const sizes = new Map<string, StepSize>();
  const writer = new ValueWriter();
  let seen = { node: '', partition: -1, keys: new Array<Set<Identity>>() };
  for await (const run of records) {
    for (const { node, partition, key = null, entry } of run) {
      // A key lies in one partition, so those of the others need not be remembered.
      if (seen.node !== node.id || seen.partition !== partition)
        seen = { node: node.id, partition, keys: Array.from({ length: KEY_SETS }, () => new Set()) };
      const size = sizes.get(node.id) ?? { keys: 0, records: 0, bytes: 0 };
      sizes.set(node.id, size);
      const identity = identityOf(key);
      const keys = seen.keys[partitionOf(identity, KEY_SETS)];
      if (!keys.has(identity)) size.keys++;
      keys.add(identity);
      writer.length = 0;
      writer.write(entry);
      size.records++;
      size.bytes += writer.length;
    }
  }
  return sizes;
}

/** A record's key as a user writes it. The parts of a key of several have commas between them. */
export function keyText({ node, key = null }: FoundRecord): string {
  if (typeof key === 'object' && key !== null) return toWkt(key);
  if (typeof key !== 'string' || (node.step.state?.key.length ?? 0) < 2) return String(key);
  const parts: string[] = [];
  for (let rest = key; rest !== '';) {
    // In an identity, text follows its length.
    const prefix = /^(\d+):/.exec(rest);
    const [start, comma] = [prefix?.[0].length ?? 0, rest.indexOf(',')];
    const end = prefix ? start + Number(prefix[1]) : comma < 0 ? rest.length : comma;
    parts.push(rest.slice(start, end));
    rest = rest.slice(end + 1);
  }
  return parts.join();
}

/** A record as rows: each of those that it holds, or else its value. The names of their places start with `_`. */
export function rowsOf(record: FoundRecord): Map<string, Value>[] {
  const { node, store, partition, entry } = record;
  const place: [string, Value][] = [
    ['_store', store],
    ['_partition', partition],
    ['_key', keyText(record)],
  ];
  const rules = stateRulesOf(node.step);
  const held: Map<string, Value>[] = [];
  const named: MapRow = (row, sort = 'rows') => {
    const fields = new Map<string, Value>();
    node.step.state?.columns[sort].forEach(([name, type], position) => {
      const value = row[position] ?? null;
      if (!fields.has(name))
        fields.set(name, type === 'date' && value !== null ? textOf(value, 'date') : value);
    });
    held.push(fields);
    return fields;
  };
  const show = rules?.show?.[store];
  if (show) return [new Map([...place, ...show(entry, named)])];
  if (rules && store in rules.stores) rules.stores[store](entry, named);
  if (held.length === 0) return [new Map([...place, ['value', entry.at(-1) ?? null]])];
  return held.map((fields) => new Map([...place, ...fields]));
}
