import { Gauge, type Registry } from 'prom-client';
import type { Disk } from '../state/spill/disk.js';
import { usedBytes, type MemoryGuard } from './memory-guard.js';

/** Adds the gauges of where one thread's state lies. */
export function measureStorage(registry: Registry, memory: MemoryGuard, disk: Disk): void {
  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name,
      help,
      registers: [registry],
      collect() {
        this.set(read());
      },
    });
  gauge(
    'geoweir_state_memory_bytes',
    'Memory that counts toward `state.maxMemory`, with garbage not yet collected.',
    usedBytes,
  );
  gauge('geoweir_state_memory_limit_bytes', 'The limit on that memory.', () => memory.limitBytes);
  gauge('geoweir_state_disk_bytes', 'State that has moved from memory to disk.', () => disk.spilledBytes);
  gauge(
    'geoweir_state_cache_bytes',
    'Copies on disk of checkpoints that are in Kafka.',
    () => disk.cachedBytes,
  );
}
