import type { Envelope } from '../../geo/envelope.js';
import { formatDate } from '../../model/dates.js';
import { isNumericType } from '../../model/schema.js';
import type { Scalar, Test } from '../../query/condition.js';

// Which filter conditions can be pushed down to a feature service, and how. A server tests stored values, and we test
// them as printed, often to six decimals and to the second. So each condition is sent with some slack.
const SLACK_DEGREES = 1e-4;
const SLACK_RATIO = 1e-5;
const SLACK_MS = 1000;
const MAX_LIST_LENGTH = 16;
/** A filter travels in the URL, and common servers refuse a request whose head is over 8 KB. */
const MAX_ENCODED_FILTER_LENGTH = 6000;
const LATEST_MS = Date.UTC(9999, 0);

export interface Bound {
  readonly operator: '=' | '<=' | '>=';
  readonly literal: string;
}

const valuesOf = (test: Test): readonly Scalar[] =>
  'values' in test ? test.values : 'value' in test ? [test.value] : [];

/**
 * Whether every server would keep all the rows that we would. Servers differ in how they order text, and in whether
 * they tell null from empty text, so those tests are not pushed down.
 */
export function isPortable(test: Test, zone: string): boolean {
  const { type } = test.column;
  const values = valuesOf(test);
  if (values.length === 0 || values.length > MAX_LIST_LENGTH) return false;
  if (type === 'string')
    return (
      test.kind === 'in' && values.every((value) => /^[^\s'"\\](?:[^'"\\]*[^\s'"\\])?$/.test(String(value)))
    );
  if (type === 'date')
    return (
      zone === 'UTC' && values.every((value) => Number(value) > -LATEST_MS / 8 && Number(value) < LATEST_MS)
    );
  return isNumericType(type) && values.every((value) => typeof value === 'number');
}

export function fitsInUrl(filter: string): boolean {
  return new URLSearchParams({ filter }).toString().length <= MAX_ENCODED_FILTER_LENGTH;
}

/** A portable test as alternatives, each a list of bounds that must all hold. */
export function boundsOf(test: Test): Bound[][] {
  const { type, inferred } = test.column;
  const moved = (value: Scalar, side: -1 | 1): string => {
    const number = Number(value);
    if (type === 'date')
      return formatDate((Math.floor(number / SLACK_MS) + 2 * side) * SLACK_MS).replace('.000', '');
    if (type !== 'double' && !inferred) return String(side < 0 ? Math.floor(number) : Math.ceil(number));
    return (number + side * SLACK_RATIO * Math.max(1, Math.abs(number))).toFixed(6);
  };
  return valuesOf(test).map((value): Bound[] => {
    if (type === 'string') return [{ operator: '=', literal: String(value) }];
    const [from, to] = [moved(value, -1), moved(value, 1)];
    if (test.kind === 'in' && from === to) return [{ operator: '=', literal: from }];
    const bounds: Bound[] = [
      { operator: '>=', literal: from },
      { operator: '<=', literal: to },
    ];
    return bounds.filter(({ operator }) => test.kind === 'in' || test.kind === operator);
  });
}

export function slackBox({ minX, minY, maxX, maxY }: Envelope): Envelope {
  const within = (value: number, limit: number): number =>
    Number(Math.max(-limit, Math.min(limit, value)).toFixed(6));
  return {
    minX: within(minX - SLACK_DEGREES, 180),
    minY: within(minY - SLACK_DEGREES, 90),
    maxX: within(maxX + SLACK_DEGREES, 180),
    maxY: within(maxY + SLACK_DEGREES, 90),
  };
}
