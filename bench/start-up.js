import { join } from 'node:path';
import { tripsFile } from './inputs.js';
import { race, root } from './measure.js';

/** Runs this short need more rounds than the others for a steady median. */
const ROUNDS_FACTOR = 5;

/** Commands that do next to no work, beside a Node that does none. */
export function startUp({ rounds }) {
  const command = [process.execPath, join(root, 'bin/geoweir.js')];
  const commands = {
    'node -e 0': [process.execPath, '-e', '0'],
    'geoweir --help': [...command, '--help'],
    'geoweir check': [
      ...command,
      'check',
      join(root, 'topologies/taxi-hotspots.yaml'),
      '--set',
      `TRIPS=${tripsFile(100_000)}`,
    ],
  };
  const results = race(commands, { cores: 2, rounds: ROUNDS_FACTOR * rounds });
  const floor = results['node -e 0'].seconds;
  console.log('\nStart-up, two cores');
  for (const [name, { seconds }] of Object.entries(results))
    console.log(
      `\`${name}\` takes ${(1000 * seconds).toFixed(0)} ms: ${(seconds / floor).toFixed(2)} times as long as Node alone.`,
    );
}
