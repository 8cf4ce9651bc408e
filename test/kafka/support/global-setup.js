// Runs once, in Vitest's main process: one broker for all test files, started when the first one asks.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { startKafka } from '../../../scripts/kafka/local-kafka.js';

export default async function setUp(project) {
  let starting;
  const server = createServer((_request, response) => {
    starting ??= startKafka({ secure: true });
    starting.then(
      ({ brokers, secure }) => response.end(JSON.stringify({ brokers, secure })),
      (error) => response.writeHead(500).end(error.message),
    );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  project.provide('kafkaStarter', `http://127.0.0.1:${server.address().port}`);

  return async () => {
    server.close();
    server.closeAllConnections();
    const kafka = await starting?.catch(() => undefined);
    await kafka?.stop();
  };
}
