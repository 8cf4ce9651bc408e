import type { TestDriver, TestDriverOptions } from '../testing/contract.js';

/**
 * Starts the topology in `file` in memory, with the tasks, shuffles and checkpoints that it has under Kafka. It
 * connects to nothing and writes nothing, so there is nothing to close.
 *
 * ```ts
 * const job = await testDriver('hotspots.yaml', { partitions: 2 });
 * await job.send('trips', [{ at: '2013-01-13T04:10:00Z', lon: -73.9936, lat: 40.7507 }]);
 * await job.end();
 * job.rows('console');
 * ```
 */
export async function testDriver(file: string, options: TestDriverOptions = {}): Promise<TestDriver> {
  const { Driver } = await import('../testing/driver.js');
  return Driver.start(file, options);
}
