// Starts the longest test files first, so that no worker is left alone with one at the end.
import { BaseSequencer } from 'vitest/node';

/** Vitest goes by a file's size until it has timed it, and these are short files that take a minute or more. */
const LONGEST = [
  'stores/conformance',
  'geomesa/accumulo',
  'geomesa/hbase',
  'package/install',
  'kafka/chaos',
  'upgrade/upgrade',
  'motion/kafka',
  'cli/kill',
  'stores/postgis-chaos',
];

export class LongestFirst extends BaseSequencer {
  async sort(files) {
    const rankOf = ({ moduleId }) => {
      const rank = LONGEST.findIndex((name) => moduleId.endsWith(`/test/${name}.test.js`));
      return rank < 0 ? LONGEST.length : rank;
    };
    return (await super.sort(files)).toSorted((a, b) => rankOf(a) - rankOf(b));
  }
}
