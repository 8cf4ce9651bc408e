// `npm run kafka [-- --port 9092 --brokers 3 --secure]`: a Kafka to try Geoweir on, until Ctrl-C.
import { parseArgs } from 'node:util';
import { whyNoKafka } from './jars.js';
import { startKafka } from './local-kafka.js';

try {
  const { values } = parseArgs({
    options: {
      port: { type: 'string', default: '9092' },
      brokers: { type: 'string', default: '1' },
      secure: { type: 'boolean', default: false },
    },
  });
  const [port, size] = [Number(values.port), Number(values.brokers)];
  if (!Number.isInteger(port) || port < 1 || port > 65535) throw new Error('--port must be 1 to 65535.');
  if (!Number.isInteger(size) || size < 1 || size > 9) throw new Error('--brokers must be 1 to 9.');
  const obstacle = whyNoKafka();
  if (obstacle) throw new Error(obstacle);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(0));

  console.error('Starting Kafka. The first start downloads about 55 MB.');
  const { brokers, secure } = await startKafka({ size, port, secure: values.secure });
  console.log(`KAFKA_BROKERS=${brokers}`);
  if (secure) {
    console.log(`KAFKA_SECURE_BROKERS=${secure.brokers}\nKAFKA_CA=${secure.ca}`);
    console.log(`KAFKA_USERNAME=${secure.username}\nKAFKA_PASSWORD=${secure.password}`);
  }
  console.error('Kafka is ready. Ctrl-C stops it and deletes its data.');
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
