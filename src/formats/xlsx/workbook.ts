// The parts of an .xlsx archive (ECMA-376): its list of sheets, its shared texts, its formats and each sheet's cells.
import { posix } from 'node:path';
import { GeoweirError } from '../../model/errors.js';
import { DECIMAL } from '../../query/convert.js';
import type { Input } from '../format.js';
import { MAX_COLUMNS, MIB } from '../limits.js';
import { takeSample } from '../sample.js';
import { attributeOf, childOf, childrenOf, elementsIn, textIn, type XmlNode } from '../xml-elements.js';
import { membersOf } from '../zip/archive.js';
import { builtInCode, numberFormat, type NumberFormat } from './number-formats.js';

/** Excel's own limit. */
const MAX_ROWS = 1_048_576;
/** The texts of all sheets are held in memory. Each counts as this much more than its length. */
const MAX_SHARED_BYTES = 512 * MIB;
const TEXT_OVERHEAD_BYTES = 32;
/** Enough to show a part's encoding. */
const HEAD_BYTES = 1024;

export interface Sheet {
  readonly name: string;
  readonly isHidden: boolean;
  readonly part: Input;
}

export interface SheetRow {
  /** From 1, as Excel shows it. */
  readonly number: number;
  /** The texts of the cells that are not empty, by their columns from 0. There is at least one. */
  readonly cells: ReadonlyMap<number, string>;
}

async function* elementsOf(
  part: Input | undefined,
  root: string,
  ...names: string[]
): AsyncGenerator<XmlNode> {
  if (!part) return;
  const holds = ({ localName }: XmlNode): boolean => names.includes(localName);
  const sample = await takeSample(part, HEAD_BYTES);
  for await (const found of elementsIn(sample, { root, label: 'a part of a workbook', holds }))
    for (const { node } of found) yield node;
}

/** A control character is written as `_x000D_`. */
const unescaped = (text: string): string =>
  text.replace(/_x([\da-f]{4})_/gi, (_, code: string) => String.fromCharCode(parseInt(code, 16)));

/** The text of a string's runs, without its guide to pronunciation. */
function richText(node: XmlNode | undefined): string {
  const runs = [node, ...childrenOf(node, 'r')].flatMap((run) => childrenOf(run, 't'));
  return unescaped(runs.map(textIn).join(''));
}

/** 0 for `A1`, and 27 for `AB7`. */
function columnOf(reference: string): number {
  let column = 0;
  for (const letter of /^[A-Z]{0,4}/.exec(reference.toUpperCase())?.[0] ?? '')
    column = column * 26 + letter.charCodeAt(0) - 64;
  return column - 1;
}

export class Workbook {
  readonly sheets: Sheet[] = [];
  /** The first cell that was seen to have a formula but no value. */
  uncomputed: string | undefined;
  private readonly texts: string[] = [];
  private formats: NumberFormat[] = [];

  private constructor(private readonly name: string) {}

  static async open(input: Input): Promise<Workbook> {
    const members = new Map((await membersOf(input)).map((each) => [each.member.toLowerCase(), each]));
    const main = members.get('xl/workbook.xml');
    if (!main)
      throw new GeoweirError('BAD_FILE', `${input.name} holds no .xlsx workbook. Save it as CSV or .xlsx.`);
    const parts = new Map<string, { kind: string; part: Input | undefined }>();
    for await (const link of elementsOf(
      members.get('xl/_rels/workbook.xml.rels'),
      'Relationships',
      'Relationship',
    )) {
      const path = posix.resolve('/xl', attributeOf(link, 'Target') ?? '').slice(1);
      const kind = posix.basename(attributeOf(link, 'Type') ?? '');
      parts.set(attributeOf(link, 'Id') ?? '', { kind, part: members.get(path.toLowerCase()) });
    }
    const workbook = new Workbook(input.name);
    let isFrom1904 = false;
    for await (const node of elementsOf(main, 'workbook', 'sheet', 'workbookPr')) {
      isFrom1904 ||= ['1', 'true'].includes(attributeOf(node, 'date1904') ?? '');
      const { kind, part } = parts.get(attributeOf(node, 'id') ?? '') ?? {};
      if (kind !== 'worksheet' || !part) continue;
      const isHidden = (attributeOf(node, 'state') ?? 'visible') !== 'visible';
      workbook.sheets.push({ name: unescaped(attributeOf(node, 'name') ?? ''), isHidden, part });
    }
    const partOf = (wanted: string): Input | undefined =>
      [...parts.values()].find(({ kind }) => kind === wanted)?.part;
    await workbook.readTexts(partOf('sharedStrings'));
    await workbook.readFormats(partOf('styles'), isFrom1904);
    return workbook;
  }

  /** The rows that have a value. */
  async *rowsOf(sheet: Sheet): AsyncGenerator<SheetRow> {
    let number = 0;
    for await (const row of elementsOf(sheet.part, 'worksheet', 'row')) {
      const stated = Number(attributeOf(row, 'r') ?? number + 1);
      if (!Number.isInteger(stated) || stated <= number || stated > MAX_ROWS)
        throw this.damaged(
          sheet,
          `the row after row ${number} is out of order, or past the limit of ${MAX_ROWS}`,
        );
      number = stated;
      const cells = new Map<number, string>();
      let column = -1;
      for (const cell of childrenOf(row, 'c')) {
        const reference = attributeOf(cell, 'r');
        const before = column;
        column = reference === undefined ? column + 1 : columnOf(reference);
        if (column <= before || column >= MAX_COLUMNS)
          throw this.damaged(
            sheet,
            `a cell of row ${number} is out of order, or past the limit of ${MAX_COLUMNS} columns`,
          );
        const text = this.textOf(cell);
        if (text === undefined)
          throw this.damaged(sheet, `a cell of row ${number} names a text that is not there`);
        if (text !== '') cells.set(column, text);
        else if (childOf(cell, 'f') && [undefined, 'n'].includes(attributeOf(cell, 't')))
          this.uncomputed ??= reference ?? `in row ${number}`;
      }
      if (cells.size > 0) yield { number, cells };
    }
  }

  private textOf(cell: XmlNode): string | undefined {
    const stored = childOf(cell, 'v');
    const value = stored ? textIn(stored) : '';
    switch (attributeOf(cell, 't') ?? 'n') {
      case 'inlineStr':
        return richText(childOf(cell, 'is'));
      case 's':
        return value === '' ? '' : this.texts[Number(value)];
      case 'b':
        return value === '' ? '' : String(value === '1' || value === 'true');
      // An error, such as #N/A.
      case 'e':
        return '';
      case 'n': {
        const format = this.formats.at(Number(attributeOf(cell, 's') ?? 0)) ?? String;
        // Some writers keep more digits of a whole number than a double does.
        return DECIMAL.test(value) && !/^-?\d{16,}$/.test(value) ? format(Number(value)) : value;
      }
      default:
        return unescaped(value);
    }
  }

  private async readTexts(part: Input | undefined): Promise<void> {
    let heldBytes = 0;
    for await (const item of elementsOf(part, 'sst', 'si')) {
      const text = richText(item);
      this.texts.push(text);
      if ((heldBytes += text.length + TEXT_OVERHEAD_BYTES) <= MAX_SHARED_BYTES) continue;
      throw new GeoweirError(
        'TOO_LARGE',
        `${this.name} has more text than the limit of ${MAX_SHARED_BYTES / MIB} MiB. Save the sheet as CSV.`,
      );
    }
  }

  private async readFormats(part: Input | undefined, isFrom1904: boolean): Promise<void> {
    const codes = new Map<number, string>();
    const idOf = (node: XmlNode): number => Number(attributeOf(node, 'numFmtId'));
    for await (const list of elementsOf(part, 'styleSheet', 'numFmts', 'cellXfs')) {
      for (const format of childrenOf(list, 'numFmt'))
        codes.set(idOf(format), attributeOf(format, 'formatCode') ?? '');
      if (list.localName !== 'cellXfs') continue;
      this.formats = childrenOf(list, 'xf').map((style) =>
        numberFormat(codes.get(idOf(style)) ?? builtInCode(idOf(style)), isFrom1904),
      );
    }
  }

  private damaged(sheet: Sheet, fault: string): GeoweirError {
    return new GeoweirError('BAD_FILE', `${this.name}, sheet \`${sheet.name}\`: ${fault}.`);
  }
}
