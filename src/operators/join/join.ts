import { at } from '../../model/errors.js';
import { stepKind } from '../step.js';
import { joinSpec } from './join-spec.js';
import { planJoinToStream } from './join-to-stream.js';
import { planJoinToTable } from './join-to-table.js';
import { warnOfDegrees } from './radius.js';

export const joinStep = stepKind(joinSpec, (given, input, planner) => {
  const { table: name } = given;
  const settings = { ...given, alias: given.as ?? name ?? given.stream ?? '' };
  warnOfDegrees(settings.within, planner);
  if (name === undefined) return planJoinToStream(settings, input, planner);
  const table = at(['table'], () => planner.table(name));
  return planJoinToTable(settings, table, input, planner);
});
