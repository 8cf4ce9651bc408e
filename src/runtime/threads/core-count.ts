import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

/** Each thread costs a heap and a copy of the tables, so more than this must be asked for. */
const MAX_BY_DEFAULT = 8;

function readIfThere(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/** The cores that this process may use: those of its affinity, within any CPU quota of its container. */
export function defaultThreads(read = readIfThere, cores = availableParallelism()): number {
  const group = /^0::(.*)$/m.exec(read('/proc/self/cgroup'))?.[1].split('/') ?? [''];
  // A quota on any group above this one binds it too.
  const unified = group.map((_, depth) =>
    read(`/sys/fs/cgroup${group.slice(0, depth + 1).join('/')}/cpu.max`),
  );
  const legacy = `${read('/sys/fs/cgroup/cpu/cpu.cfs_quota_us')} ${read('/sys/fs/cgroup/cpu/cpu.cfs_period_us')}`;
  const quotas = [...unified, legacy].map((text) => {
    const [quota, period] = text.trim().split(/\s+/).map(Number);
    return quota > 0 && period > 0 ? Math.max(1, Math.round(quota / period)) : Infinity;
  });
  return Math.min(cores, MAX_BY_DEFAULT, ...quotas);
}
