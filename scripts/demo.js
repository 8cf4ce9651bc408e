// `npm run demo`: replays simulated trips with the live page up, until Ctrl-C. Arguments after `--` go to `geoweir run`.
import { replayTrips } from './simulate/replay.js';

process.chdir(process.env.INIT_CWD ?? '.');
process.stderr.write('Replaying simulated taxi trips. Open the live page, and press Ctrl-C to stop.\n');
const job = replayTrips(['--http', '9464', ...process.argv.slice(2)]);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => job.kill(signal));
job.on('exit', (status) => process.exit(status ?? 1));
