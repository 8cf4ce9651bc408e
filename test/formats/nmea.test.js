import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Point } from '../../src/model/geometry.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith } from '../support/cli.js';
import { seed } from '../support/seed.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { messageReader, readMessages } from './messages.js';
import { mutationsOf } from './mutations.js';
import { read, readFile } from './reading.js';

const summed = (text) =>
  `${text}*${[...Buffer.from(text, 'latin1')]
    .reduce((sum, byte) => sum ^ byte, 0)
    .toString(16)
    .toUpperCase()
    .padStart(2, '0')}`;
const sentence = (text, tags) =>
  `${tags ? `\\${summed(tags)}\\` : ''}${text.startsWith('AI') ? '!' : '$'}${summed(text)}`;

const position = 'AIVDM,1,1,,A,13RlIW?04F1beOVEFLB9bRvH0L0L,0';
const first = (id = 1) => `AIVDM,2,1,${id},A,55?MbV02;H;s<HtKR20EHE:0@T4@Dn2222222216L961O5Gf0NSQEp6ClRp8,0`;
const second = (id = 1) => `AIVDM,2,2,${id},A,88888888880,2`;
const rmc = 'GPRMC,235959.50,A,4807.038,N,01131.000,W,022.4,084.4,311224,003.1,W';
const gga = 'GNGGA,000001,4807.038,S,01131.000,E,1,08,0.9,545.4,M,46.9,M,,';
const readAll = (lines, select) => readMessages('nmea', lines, { select });

describe('AIS', () => {
  it.skipIf(!hasPython)(
    'of each type has the values that pyais encoded, with null for "not available"',
    async () => {
      const cases = await runPython(
        `
import json, random
from pyais.encode import encode_dict
random.seed(${seed})
def either(missing, value): return random.choice([(missing, None), (value, value), (value, value)])
def text(most): return either('', ''.join(random.choices('ABCXYZ0189-', k=random.randint(1, most))))
cases = []
for kind in [1, 2, 3, 4, 5, 18, 19, 21, 24, 24.5, 27] * 12:
    given, want = {'type': int(kind), 'mmsi': random.randint(200_000_000, 799_999_999)}, {}
    want.update(given)
    def put(theirs, ours, pair): given[theirs], want[ours] = pair
    if kind not in (5, 24, 24.5):
        x, y = random.randint(-179 * 8, 179 * 8) / 8, random.randint(-89 * 8, 89 * 8) / 8
        (given['lon'], given['lat']), want['geom'] = either((181, 91), (x, y))
    if kind in (1, 2, 3, 18, 19):
        put('speed', 'knots', either(102.3, random.randint(0, 200) / 2))
        put('course', 'course', either(360, random.randint(0, 719) / 2))
        put('heading', 'heading', either(511, random.randint(0, 359)))
        put('second', 'second', either(60, random.randint(0, 59)))
    if kind in (1, 2, 3, 27): put('status', 'status', either(15, random.randint(0, 8)))
    if kind == 27:
        put('speed', 'knots', either(63, random.randint(0, 62)))
        put('course', 'course', either(511, random.randint(0, 359)))
    if kind == 4:
        given.update(year=2024, month=2, day=29, hour=23, minute=5, second=7)
        want['base_time'] = 1709247907000
    if kind in (5, 19, 24): put('shipname', 'name', text(20))
    if kind == 21:
        put('name', 'name', text(20))
        put('aid_type', 'aid_type', either(0, random.randint(1, 31)))
    if kind in (5, 24.5): put('callsign', 'callsign', text(7))
    if kind in (5, 19, 24.5): put('ship_type', 'ship_type', either(0, random.choice([30, 60, 70])))
    if kind in (5, 19, 21, 24.5):
        for side in ('to_bow', 'to_stern', 'to_port', 'to_starboard'): given[side] = want[side] = random.randint(1, 63)
        want.update(length=want['to_bow'] + want['to_stern'], width=want['to_port'] + want['to_starboard'])
    if kind == 5:
        put('imo', 'imo', either(0, random.randint(1, 9999999)))
        put('draught', 'draught', either(0, random.randint(1, 50) / 2))
        put('destination', 'destination', text(20))
        given.update(month=5, day=15, hour=14, minute=0)
        want['eta'] = '05-15 14:00'
    if int(kind) == 24: given['partno'] = int(kind > 24)
    cases.append([encode_dict({**given, 'msg_type': int(kind)}, sentence_type='VDM'), want])
print(json.dumps(cases))`,
        folderWith(),
      );
      const { objects, bad } = await readAll(cases.flatMap(([lines]) => lines));
      expect(bad).toEqual([]);
      expect(objects.map((row) => ({ ...row, geom: row.geom && [row.geom.x, row.geom.y] }))).toMatchObject(
        cases.map(([, want]) => want),
      );
    },
  );

  it('takes its time and station from a tag block, or its time from after the checksum', async () => {
    const lines = [
      sentence(position, 's:rx1,c:1700000000'),
      sentence(position, 'c:1700000000250'),
      `${sentence(position)},b003,1700000001`,
      `2024-05-01 10:00:00 ${sentence(position)}\r\n`,
      sentence(first(), 'g:1-2-77,s:rx2,c:1700000002'),
      sentence(second(), 'g:2-2-77'),
    ];
    expect((await readAll(lines, ['time', 'station'])).rows).toEqual([
      [1700000000000, 'rx1'],
      [1700000000250, null],
      [1700000001000, null],
      [null, null],
      [1700000002000, 'rx2'],
    ]);
  });

  it('joins parts that are mixed with others, and gives up on those that do not come', async () => {
    const lines = [first(1), first(2), position, second(2), first(1), second(1), second(3), first(4)].map(
      (each) => sentence(each),
    );
    const { rows, bad } = await readAll(lines, ['type', 'name']);
    expect(rows).toEqual([
      [1, null],
      [5, 'EVER DIADEM'],
      [5, 'EVER DIADEM'],
    ]);
    const missing = 'part 2 of this AIS message of 2 parts did not come';
    expect(bad).toEqual([
      { line: 1, raw: lines[0], reason: missing },
      { line: 7, raw: lines[6], reason: 'part 2 of an AIS message came without the part before it' },
      { line: 8, raw: lines[7], reason: missing },
    ]);
  });

  it('does not join parts from two stations, or far apart', async () => {
    expect((await readAll([sentence(first(), 's:a'), sentence(second(), 's:b')])).rows).toEqual([]);
    const far = [first(), ...Array(101).fill(position), second()].map((each) => sentence(each));
    expect((await readAll(far)).bad.map(({ line }) => line)).toEqual([1, 103]);
  });

  it('keeps a first part in what is held, and in the cursor of a file', async () => {
    const readBatch = await messageReader('nmea', { select: ['name'] });
    const { held, tombstones } = readBatch([sentence(first())], { ends: false });
    expect(tombstones).toBe(0);
    expect(readBatch([sentence(second())], { held })).toMatchObject({ rows: [['EVER DIADEM']], held: null });

    const text = [rmc, first(), position, second(), gga, first(2)].map((each) => sentence(each)).join('\r\n');
    const whole = await read(text, { name: 'a.nmea', sizes: [30] });
    expect([whole.rows.length, whole.bad.length, whole.stops.length]).toEqual([4, 1, 6]);
    for (const { cursor, rows, bad } of whole.stops)
      expect(await read(text, { format: 'nmea', cursor })).toMatchObject({
        rows: whole.rows.slice(rows),
        bad: whole.bad.slice(bad),
      });
  });

  it.skipIf(!hasShared)('in a real log has 100 empty and 20 unfinished messages', async () => {
    const { bad, rows } = await readFile(sharedPath('data/feeds/ais_nmea_sample.txt'), { format: 'nmea' });
    const count = (pattern) => bad.filter(({ reason }) => pattern.test(reason)).length;
    expect([count(/no payload/), count(/did not come/), bad.length, rows.length]).toEqual([
      100, 20, 120, 778,
    ]);
  });
});

describe('GPS', () => {
  it('gives a row for RMC and GGA, and dates a GGA across midnight', async () => {
    const lines = [
      gga,
      rmc,
      'GPGSV,1,1,00',
      'PGRMC,A,218.8,100',
      gga,
      'GPRMC,000002,V,4807.038,N,01131.000,W,,,010125,,',
      'GPGGA,,,,,,0,00,,,M,,M,,',
    ];
    const select = ['sentence', 'time', 'geom', 'knots', 'course', 'altitude', 'satellites'];
    const { rows, tombstones } = await readAll(
      lines.map((each) => sentence(each)),
      select,
    );
    const [x, y] = [11 + 31 / 60, 48 + 7.038 / 60];
    expect(rows).toEqual([
      ['GGA', null, new Point(x, -y), null, null, 545.4, 8],
      ['RMC', Date.parse('2024-12-31T23:59:59.500Z'), new Point(-x, y), 22.4, 84.4, null, null],
      ['GGA', Date.parse('2025-01-01T00:00:01Z'), new Point(x, -y), null, null, 545.4, 8],
      ['RMC', Date.parse('2025-01-01T00:00:02Z'), null, null, null, null, null],
      ['GGA', null, null, null, null, null, 0],
    ]);
    expect(tombstones).toBe(2);
  });
});

it.each([
  [sentence(position).replace('13R', '13S'), /checksum of the sentence is 6C, but its text gives 6D/],
  [`!${position}`, /no checksum/],
  [sentence(position, 'c:1').replace('c:1', 'c:2'), /checksum of the tag block/],
  [sentence(position, 'c:noon'), /not a count/],
  [sentence('AIVDM,1,1,,A,13RlIW?04F,0'), /type 1 needs 160 bits, and this has 60/],
  [sentence('AIVDM,1,1,,A,13Rl~W,0'), /stands for no bits/],
  [sentence('AIVDM,1,2,,A,13Rl,0'), /does not have the fields/],
  [sentence(rmc.replace('4807', '4867')), /is not a latitude/],
  [sentence(rmc.replace('311224', '310224')), /is not a date/],
  [sentence(position) + sentence(position), /more than one sentence/],
  ['hello', /not an NMEA sentence/],
  ['!'.repeat(5000), /limit of 4096 bytes/],
])('bad line %# is a dead letter with its bytes', async (line, reason) => {
  const { rows, bad } = await readAll([line, sentence(position)]);
  expect([rows.length, bad]).toEqual([1, [{ line: 1, raw: line, reason: expect.stringMatching(reason) }]]);
});

it('damaged lines give only rows and dead letters, whether or not their checksums hold', async () => {
  const readBatch = await messageReader('nmea');
  const body = mutationsOf([position, first(), second(), rmc, gga], ',.-019*\\!').map((bytes) =>
    sentence(bytes.toString('latin1')),
  );
  const line = fc.oneof(
    body.map((text) => Buffer.from(text, 'latin1')),
    mutationsOf([sentence(first(), 'g:1-2-3,c:5')], '\\*,'),
  );
  fc.assert(
    fc.property(fc.array(line, { maxLength: 8 }), (lines) => {
      const { rows, held } = readBatch(lines);
      expect([rows.flat().filter((value) => value === undefined || Number.isNaN(value)), held]).toEqual([
        [],
        null,
      ]);
    }),
    { numRuns: Number(process.env.FUZZ_RUNS ?? 500) },
  );
});
