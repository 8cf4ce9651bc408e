// The cells that hold a feature in one row of an index, in both directions.
import {
  hasAttributeLabels,
  type Attribute,
  type Feature,
  type FeatureType,
} from '../../formats/geomesa/feature-type.js';
import { KryoFeatureReader, KryoFeatureWriter } from '../../formats/geomesa/kryo-features.js';
import type { Row, Value } from '../../model/value.js';
import { CellInReply, type Cell } from '../sorted-store.js';
import { rowKeysOf, type Index } from './indexes.js';

/** With labels by attribute, a row has a cell in this family for each label. Its qualifier lists the attributes. */
const LABELLED_FAMILY = 'a';

/** The family that has the features of an index. */
export function familyOf(index: Index, type: FeatureType): string {
  return hasAttributeLabels(type) ? LABELLED_FAMILY : index.family;
}

/** Each name in the option `column-groups` is one more family, which has only the attributes that name it. */
export function columnGroupsOf({ attributes }: FeatureType): Map<string, number[]> {
  const groups = new Map<string, number[]>();
  attributes.forEach(({ options }, position) => {
    for (const name of options.get('column-groups')?.split(',') ?? [])
      groups.set(name.trim(), [...(groups.get(name.trim()) ?? []), position]);
  });
  return groups;
}

/** Reads the feature in the cells of one row. */
export class RowReader {
  /** One for each cell of the row. */
  private readonly readers: KryoFeatureReader[] = [];
  private cells: readonly Cell[] = [];
  private from = 0;
  private count = 0;

  constructor(private readonly type: FeatureType) {}

  open(cells: readonly Cell[], from: number, to: number): this {
    this.cells = cells;
    this.from = from;
    this.count = to - from;
    for (let i = 0; i < this.count; i++) {
      const reader = (this.readers[i] ??= new KryoFeatureReader(this.type.attributes));
      const cell = cells[from + i];
      if (cell instanceof CellInReply) reader.open(cell.reply, cell.valueStart, cell.valueEnd);
      else reader.open(cell.value);
    }
    return this;
  }

  get key(): Buffer {
    return this.cells[this.from].row;
  }

  attribute(position: number): Value {
    let value: Value = null;
    for (let i = 0; value === null && i < this.count; i++) value = this.readers[i].attribute(position);
    return value;
  }

  /**
   * With labels by attribute, that of a hidden attribute is unknown, and `forHidden` stands for it. By default that is
   * another attribute's label, since an empty one would show the id of a copy to everyone.
   */
  label(forHidden = this.cells[this.from].label): string {
    if (this.cells[this.from].family !== LABELLED_FAMILY) return this.cells[this.from].label;
    const cells = this.cells.slice(this.from, this.from + this.count);
    const labelOf = (position: number): string =>
      cells.find(({ qualifier }) => qualifier.includes(String.fromCharCode(position)))?.label ?? forHidden;
    return this.type.attributes.map((_, position) => labelOf(position)).join(',');
  }
}

/** Where the row that starts at `from` ends. */
export function endOfRow(cells: readonly Cell[], from: number): number {
  let end = from + 1;
  if (cells[from].family === LABELLED_FAMILY) while (cells.at(end)?.row.equals(cells[from].row)) end++;
  return end;
}

type Content = Omit<Cell, 'row'>;

/** Gives the cells of a feature in each of these indexes. */
export function cellMaker(type: FeatureType, indexes: readonly Index[]): (feature: Feature) => Cell[][] {
  const { attributes } = type;
  const all = attributes.map((_, position) => position);
  const inJoins = all.filter(
    (position) =>
      position === type.geometry ||
      position === type.date ||
      attributes[position].options.get('index-value') === 'true',
  );
  const isByAttribute = hasAttributeLabels(type);
  const writerOf = (positions: readonly number[]): ((values: Readonly<Row>) => Buffer) => {
    const writer = new KryoFeatureWriter(positions.map((position): Attribute => attributes[position]));
    return (values) => writer.write(positions.map((position) => values[position]));
  };
  const groups = [...columnGroupsOf(type)].map(([family, positions]) => ({
    family,
    write: writerOf(positions),
  }));
  const [writeAll, writeJoin] = [writerOf(all), writerOf(inJoins)];

  const contentsOf = ({ values, label }: Feature, isJoin: boolean): Content[] => {
    const [positions, write] = isJoin ? [inJoins, writeJoin] : [all, writeAll];
    if (!isByAttribute) {
      const others = isJoin ? [] : groups;
      return [{ family: '', write }, ...others].map((each) => ({
        family: each.family,
        qualifier: '',
        label,
        value: each.write(values),
      }));
    }
    const parts = label.split(',');
    const labelOf = (position: number): string => parts.at(position) ?? parts[0];
    return [...new Set(positions.map(labelOf))].map((part) => ({
      family: LABELLED_FAMILY,
      qualifier: String.fromCharCode(
        ...positions.flatMap((position, at) => (labelOf(position) === part ? [at] : [])),
      ),
      label: part,
      value: write(values.map((value, position) => (labelOf(position) === part ? value : null))),
    }));
  };

  return (feature) => {
    const whole = contentsOf(feature, false);
    return indexes.map((index) => {
      const contents = index.isJoin ? contentsOf(feature, true) : whole;
      return rowKeysOf(index, feature.id, feature.values).flatMap((row) =>
        contents.map(({ family, qualifier, label, value }) => ({
          row,
          family: family || index.family,
          qualifier,
          label,
          value,
        })),
      );
    });
  };
}
