// `npm start`: runs the taxi hotspot example, with any arguments that follow `--`.
import { join, relative } from 'node:path';

// npm runs scripts in the project's root, and paths given with --set are relative to where the user stands.
process.chdir(process.env.INIT_CWD ?? '.');
const topology = relative('.', join(import.meta.dirname, '../topologies/taxi-hotspots.yaml'));
process.argv.splice(2, 0, 'run', topology);
await import('../bin/geoweir.js');
