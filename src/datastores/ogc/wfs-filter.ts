import { isJunction, type Condition } from '../../query/condition.js';
import { LATITUDE_FIRST } from './gml.js';
import { boundsOf, isPortable, slackBox } from './tests.js';
import { escapedXml, findAll, type Element } from './xml.js';

const operators = {
  '=': 'PropertyIsEqualTo',
  '<=': 'PropertyIsLessThanOrEqualTo',
  '>=': 'PropertyIsGreaterThanOrEqualTo',
};

/** Tests whether the WFS's capabilities say that it can evaluate a part of a condition. */
export function filterAbility(capabilities: Element, zone: string): (part: Condition) => boolean {
  const listed = findAll(capabilities, 'ComparisonOperator', 'SpatialOperator').map(({ attributes }) =>
    attributes.get('name'),
  );
  const joins = findAll(capabilities, 'LogicalOperators').length > 0;
  const compares = joins && Object.values(operators).every((name) => listed.includes(name));
  return (part) =>
    isJunction(part)
      ? joins
      : part.kind === 'box'
        ? listed.includes('BBOX')
        : compares && isPortable(part, zone);
}

const element = (name: string, content: string): string => `<${name}>${content}</${name}>`;

const joinedXml = (name: 'And' | 'Or', parts: readonly string[]): string =>
  parts.length === 1 ? parts[0] : element(name, parts.join(''));

function conditionXml(condition: Condition, nameOf: (column: string) => string): string {
  if (isJunction(condition))
    return joinedXml(
      condition.kind === 'and' ? 'And' : 'Or',
      condition.parts.map((part) => conditionXml(part, nameOf)),
    );
  const reference = element('ValueReference', escapedXml(nameOf(condition.column.name)));
  if (condition.kind === 'box') {
    const { minX, minY, maxX, maxY } = slackBox(condition.box);
    const corners =
      element('gml:lowerCorner', `${minY} ${minX}`) + element('gml:upperCorner', `${maxY} ${maxX}`);
    return element('BBOX', `${reference}<gml:Envelope srsName="${LATITUDE_FIRST}">${corners}</gml:Envelope>`);
  }
  const alternatives = boundsOf(condition).map((bounds) =>
    joinedXml(
      'And',
      bounds.map(({ operator, literal }) =>
        element(operators[operator], reference + element('Literal', escapedXml(literal))),
      ),
    ),
  );
  return joinedXml('Or', alternatives);
}

/** A condition as a WFS filter (Filter Encoding 2.0). `nameOf` gives the server's spelling of a column's name. */
export function filterXml(condition: Condition, nameOf: (column: string) => string): string {
  const namespaces = 'xmlns="http://www.opengis.net/fes/2.0" xmlns:gml="http://www.opengis.net/gml/3.2"';
  return `<Filter ${namespaces}>${conditionXml(condition, nameOf)}</Filter>`;
}
