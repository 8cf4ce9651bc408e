// Serves simulated buses, ships and bike stations on this machine, until Ctrl-C.
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:net';
import { pathToFileURL } from 'node:url';
import protobuf from 'protobufjs';

const HOST = '127.0.0.1';
const METRES_PER_DEGREE = 111_320;

/** Where something is that goes clockwise round a circle, and which way it heads. */
function circling([lon, lat], radiusMetres, metresPerSecond, seconds) {
  const angle = ((seconds * metresPerSecond) / radiusMetres) % (2 * Math.PI);
  const degrees = radiusMetres / METRES_PER_DEGREE;
  return {
    lon: lon + (degrees * Math.sin(angle)) / Math.cos((lat * Math.PI) / 180),
    lat: lat + degrees * Math.cos(angle),
    heading: ((angle * 180) / Math.PI + 90) % 360,
  };
}

/** The fields of GTFS Realtime that the buses use. */
const FeedMessage = protobuf
  .parse(
    `syntax = "proto2";
    message FeedMessage { required Header header = 1; repeated Entity entity = 2; }
    message Header { required string version = 1; optional uint64 timestamp = 3; }
    message Entity { required string id = 1; optional Vehicle vehicle = 4; }
    message Vehicle {
      optional Trip trip = 1; optional Position position = 2; optional uint64 timestamp = 5; optional Name vehicle = 8;
    }
    message Trip { optional string route = 5; }
    message Position {
      required float lat = 1; required float lon = 2; optional float heading = 3; optional float speed = 5;
    }
    message Name { optional string id = 1; }`,
  )
  .root.lookupType('FeedMessage');

function buses(timestamp) {
  const entity = Array.from({ length: 12 }, (_, index) => {
    const [id, route, speed] = [`bus-${index + 1}`, index % 3, 6 + (index % 4)];
    const place = circling([10.75, 59.925], 600 + 500 * route, speed, timestamp + 500 * index);
    return {
      id,
      vehicle: {
        trip: { route: `${21 + route}` },
        position: { ...place, speed },
        timestamp,
        vehicle: { id },
      },
    };
  });
  return FeedMessage.encode({ header: { version: '2.0', timestamp }, entity }).finish();
}

/** An AIS position report, of type 1. Each field is a value and its number of bits. */
function positionReport(mmsi, knots, { lon, lat, heading }) {
  const fields = [
    [1, 6], [0, 2], [mmsi, 30], [0, 4], [-128, 8], [knots * 10, 10], [0, 1], [lon * 600_000, 28], [lat * 600_000, 27],
    [Math.floor(heading * 10), 12], [Math.floor(heading), 9], [60, 6], [0, 25],
  ]; // prettier-ignore
  const bits = fields.map(([value, width]) =>
    BigInt.asUintN(width, BigInt(Math.round(value)))
      .toString(2)
      .padStart(width, '0'),
  );
  const sixes = bits
    .join('')
    .match(/.{6}/g)
    .map((six) => parseInt(six, 2));
  const body = `AIVDM,1,1,,A,${String.fromCharCode(...sixes.map((six) => six + (six < 40 ? 48 : 56)))},0`;
  const checksum = Buffer.from(body).reduce((sum, byte) => sum ^ byte);
  return `!${body}*${checksum.toString(16).toUpperCase().padStart(2, '0')}\r\n`;
}

function ships(seconds) {
  return Array.from({ length: 8 }, (_, index) => {
    const knots = 2 * index;
    return positionReport(
      999_000_001 + index,
      knots,
      circling([10.62, 59.86], 800 + 200 * index, knots * 0.514, seconds),
    );
  }).join('');
}

const stations = Array.from({ length: 20 }, (_, index) => {
  const { lon, lat } = circling([10.75, 59.925], 300 + 80 * index, 300 + 80 * index, 2.4 * index);
  return { station_id: `s${index + 1}`, name: `Station ${index + 1}`, lon, lat, capacity: 20 };
});

function statuses(seconds) {
  return stations.map(({ station_id, capacity }, index) => ({
    station_id,
    num_bikes_available: Math.max(0, Math.round((capacity * (0.8 + Math.sin(seconds / 40 + index))) / 2)),
    is_renting: true,
  }));
}

/** Starts the servers. A port of 0 is any free one. */
export async function serveFeeds({ httpPort = 8642, tcpPort = 10_110 } = {}) {
  const now = () => Math.floor(Date.now() / 1000);
  const gbfs = (records) => JSON.stringify({ last_updated: now(), ttl: 5, data: { stations: records } });
  const bodies = new Map([
    ['/vehicle_positions.pb', () => buses(now())],
    ['/station_information.json', () => gbfs(stations)],
    ['/station_status.json', () => gbfs(statuses(now()))],
  ]);
  const web = createHttpServer((request, response) => {
    const body = bodies.get(request.url)?.();
    response.writeHead(body ? 200 : 404).end(body);
  });
  const ais = createServer((socket) => {
    const send = () => socket.write(ships(now()));
    const timer = setInterval(send, 2000);
    socket.on('error', () => {}).on('close', () => clearInterval(timer));
    send();
  });
  await Promise.all([
    once(web.listen(httpPort, HOST), 'listening'),
    once(ais.listen(tcpPort, HOST), 'listening'),
  ]);
  const close = () => [web, ais].forEach((server) => server.close());
  return { url: `http://${HOST}:${web.address().port}`, aisPort: ais.address().port, close };
}

if (import.meta.url === pathToFileURL(process.argv[1] ?? '').href) {
  const { url, aisPort } = await serveFeeds();
  process.stderr.write(
    `Serving simulated buses and bikes at ${url}, and ships on port ${aisPort}. Press Ctrl-C to stop.\n`,
  );
}
