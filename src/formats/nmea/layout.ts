// Reads lines of NMEA 0183 into rows, from a file or from messages.
import { GeoweirError, RowError } from '../../model/errors.js';
import { isList } from '../../model/value.js';
import { asBuffer } from '../as-buffer.js';
import { withDeclared } from '../columns.js';
import { rowMaker } from '../fixed-columns.js';
import type { MessageLayout, MessageOptions } from '../format-kind.js';
import type { Layout, Origin, ReadOptions, Sample, Selection } from '../format.js';
import { byLine, readLines } from '../lines/reader.js';
import { outcomeOf, type Outcomes } from '../listed-records.js';
import { refusingWhole, type Held, type MessageConverter } from '../messages.js';
import { decodeAis } from './ais.js';
import { decodeGga, decodeRmc } from './gps.js';
import { isBegun, MAX_WAIT_LINES, numberingOf, originOf, unfinished, withPart, type Begun } from './parts.js';
import { COLUMNS, NAMES, type Report } from './report.js';
import { MAX_LINE_BYTES, sentenceIn, type Sentence } from './sentence.js';

const HELD_VERSION = 1;

/** What one line leaves for the next. */
interface Memory {
  /** The time of the last RMC, which dates a GGA. */
  readonly fixMs: number | undefined;
  readonly waiting: readonly Begun[];
}

function recall({ value }: Held): Memory {
  const [version, fixMs, ...waiting] = isList(value) ? value : [HELD_VERSION];
  if (version !== HELD_VERSION)
    throw new GeoweirError('BAD_CURSOR', 'The saved parts of NMEA messages are from a later release.');
  return { fixMs: typeof fixMs === 'number' ? fixMs : undefined, waiting: waiting.filter(isBegun) };
}

function keep(held: Held, { fixMs, waiting }: Memory): void {
  held.value = fixMs === undefined && waiting.length === 0 ? null : [HELD_VERSION, fixMs ?? null, ...waiting];
}

/** Adds to a report who sent and received it. A receiver's own time of a fix comes before that of a tag block. */
function stamped(report: Report, parts: readonly Sentence[]): Report {
  report.sentence = parts[0].kind;
  report.talker = parts[0].talker;
  report.time ??= parts.find(({ time }) => time !== undefined)?.time;
  report.station = parts.find(({ station }) => station !== undefined)?.station;
  return report;
}

function aisReport(parts: readonly Sentence[]): Report {
  const payload = parts.map(({ fields }) => fields[4]).join('');
  const report = decodeAis(payload, Number(parts[parts.length - 1].fields[5]));
  report.channel = parts[0].fields[3] || null;
  return stamped(report, parts);
}

function nmeaConverter(selection: Selection, zone: string): MessageConverter {
  const rowOf = rowMaker(COLUMNS, selection, zone, (position) => {
    const name = NAMES[position];
    return (report: Report) => report[name] ?? null;
  });

  function giveUp(into: Outcomes, held: Held, isOver: (begun: Begun) => boolean): void {
    const { fixMs, waiting } = recall(held);
    const over = waiting.filter(isOver);
    for (const begun of over) into.add(originOf(begun), unfinished(begun));
    if (over.length > 0) keep(held, { fixMs, waiting: waiting.filter((begun) => !isOver(begun)) });
  }

  function convert(origin: Origin, into: Outcomes, held: Held): void {
    const { line, raw } = origin;
    if (held.value !== null) giveUp(into, held, ([first]) => Math.abs(line - first) > MAX_WAIT_LINES);
    if (raw.length > MAX_LINE_BYTES)
      throw new RowError(`the line is over NMEA's limit of ${MAX_LINE_BYTES} bytes`);
    const text = asBuffer(raw).toString('latin1');
    if (text.trim() === '') return;
    const sentence = sentenceIn(text);
    const { kind, fields } = sentence;
    if (kind === 'RMC') {
      const report = decodeRmc(fields);
      if (typeof report.time === 'number') keep(held, { ...recall(held), fixMs: report.time });
      into.add(origin, rowOf(stamped(report, [sentence])));
    } else if (kind === 'GGA') {
      into.add(origin, rowOf(stamped(decodeGga(fields, sentence.time ?? recall(held).fixMs), [sentence])));
    } else if (kind === 'VDM' || kind === 'VDO') {
      if (numberingOf(sentence)[0] === 1) {
        into.add(origin, rowOf(aisReport([sentence])));
        return;
      }
      const memory = recall(held);
      const { waiting, dropped, whole } = withPart(memory.waiting, sentence, line, text);
      keep(held, { ...memory, waiting });
      if (dropped) into.add(originOf(dropped), unfinished(dropped));
      if (whole)
        into.add(
          whole.origin,
          outcomeOf(() => rowOf(aisReport(whole.parts))),
        );
    }
  }

  return {
    convert: refusingWhole(convert),
    flush(into, held) {
      giveUp(into, held, () => true);
      held.value = null;
    },
  };
}

export function nmeaFileLayout(sample: Sample, { declared, zone }: ReadOptions): Layout {
  return {
    description: 'NMEA',
    columns: withDeclared(sample.input.name, COLUMNS, { declared }, 'refuse'),
    read: (selection, cursor) => readLines(sample, nmeaConverter(selection, zone), cursor),
  };
}

export function nmeaMessageLayout({ declared, zone }: MessageOptions): MessageLayout {
  return {
    columns: withDeclared('NMEA', COLUMNS, { declared }, 'refuse'),
    open: (selection) => byLine(nmeaConverter(selection, zone), undefined),
  };
}
