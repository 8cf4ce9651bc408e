import { at, SpecError } from '../../model/errors.js';
import { formatDuration } from '../../model/units.js';
import { Windows } from '../aggregate/windows.js';
import type { Planner, Stream } from '../step.js';
import { planKeys } from './by.js';
import { withKeysTested } from './equal-keys.js';
import { planFullStreamJoin } from './full-stream-join.js';
import { NEEDS_A_MATCH, type JoinSettings } from './join-spec.js';
import { planKeyJoin } from './key-join.js';
import { pairSchema } from './pairs.js';
import { planStreamJoin } from './stream-join.js';
import { apartAtMost, between, keptFor, sharingWindow, type TimeSpan } from './time-span.js';

const ONE_WINDOW: TimeSpan = { ...apartAtMost(0), description: 'of the same window' };

/** Plans the `join` step to a stream. Rows meet by cell where there is a geometry to go by, as keys are often few. */
export function planJoinToStream(settings: JoinSettings, input: Stream, planner: Planner): Stream {
  const { stream: name = '', alias, type, by, within, on, nearest, latest, keepFor } = settings;
  if (typeof within === 'object') {
    throw new SpecError(
      'A join of streams needs one distance, such as `200 m`. Narrow it with `distance` and `where`.',
      ['within'],
    );
  }
  const { tables, streams } = planner.names;
  if (tables.includes(name) && !streams.includes(name))
    throw new SpecError(`\`${name}\` is a table. Write \`table: ${name}\`, with no time bound.`, ['stream']);
  const stream = at(['stream'], () => planner.stream(name));
  const areWindowed = input.schema.window !== undefined && stream.schema.window !== undefined;
  if (!areWindowed && [by, within, on, nearest, latest].every((each) => each === undefined))
    throw new SpecError(`\`join\` ${NEEDS_A_MATCH}`, []);
  if (keepFor && !by) {
    const advice = 'To join by distance alone, write `time` in its place.';
    throw new SpecError(`\`keepFor\` needs \`by\`. ${advice}`, ['keepFor']);
  }

  const pairs = planner.scope(pairSchema(input.schema, stream.schema, settings, planner));
  const keys = planKeys(by, { left: input.schema, right: stream.schema, alias }, pairs, planner);
  const span = spanOf(settings, input, stream);
  const inTime = latest !== undefined && type !== 'anti' ? ('newest' as const) : undefined;
  const join = { ...settings, stream, within, span, inTime, self: stream.id === input.id };
  const prefersKeys = by && (keepFor !== undefined || latest !== undefined || type === 'full');
  if (prefersKeys || (within === undefined && on === undefined))
    return planKeyJoin({ ...join, keys, keeps: keepFor !== undefined }, input, planner);
  const byCells = { ...join, where: withKeysTested(keys, settings.where) };
  return (type === 'full' ? planFullStreamJoin : planStreamJoin)(byCells, input, planner);
}

function spanOf({ by, time, window, latest, keepFor }: JoinSettings, left: Stream, right: Stream): TimeSpan {
  if (time !== undefined) return apartAtMost(time);
  if (latest !== undefined) return between(latest, 0);
  if (keepFor) return keptFor(keepFor.left, keepFor.right);
  // A window's result has the window's last millisecond as its time.
  const [ours, theirs] = [left, right].map(({ schema }) => schema.window?.lengthsMs?.[1]);
  if (window instanceof Windows) {
    // Hopping results would each share a window with their neighbours too.
    const isTheirs = by && window.everyMs < window.shortestMs && ours === window.sizeMs && theirs === ours;
    return isTheirs ? ONE_WINDOW : sharingWindow(window);
  }
  if (window) {
    const message = 'A join takes tumbling or hopping windows. For a gap between two records, use `time`.';
    throw new SpecError(message, ['window']);
  }
  if (ours === undefined || theirs === undefined) {
    throw new SpecError(
      '`join` needs a time bound, or it would keep every record for ever. Add `time`, such as `time: 2 min`, or ' +
        `\`window\` or \`latest\`${by ? ', or say how long to keep records, as in `keepFor: 1 d`' : ''}.`,
      [],
    );
  }
  const zones = [left, right].map(({ schema }) => schema.columns[schema.time ?? 0].zone);
  if (ours === theirs && (zones[0] === zones[1] || left.schema.window?.lengthsMs?.[0] === ours))
    return ONE_WINDOW;
  throw new SpecError(
    `The two sides have different windows, of up to ${formatDuration(ours)} and ${formatDuration(theirs)}. Add the ` +
      '`window` that their ends must share.',
    [],
  );
}
