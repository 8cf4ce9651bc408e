import { RowError } from '../model/errors.js';
import { blankRow, type Row, type Value } from '../model/value.js';
import { identityOf, type Identity } from '../state/identity.js';
import type { KeyedStore } from '../state/keyed-store.js';
import { rowsIn, type Due } from '../state/row-buffer.js';
import { storedList, storedNumber, storedRow } from '../state/stored.js';
import { pack, unpack } from '../state/user-values.js';
import type { Keyed, KeyedProcess } from './keyed.js';
import { rejectRow, type Output } from './operator.js';
import type { StepContext } from './step.js';

/** What a step remembers of one key. */
export interface UserStepState<Memory = unknown> {
  /** What the key's last row left here, or `undefined`. It may hold plain objects, arrays, dates, bytes and scalars. */
  value: Memory | undefined;
  /** The event time of this call. */
  readonly time: Date;
  /** When `onTimer` is to be called for the key, in event time. Setting it replaces the last, and `undefined` cancels it. */
  timer: Date | undefined;
}

export type Hook = 'run' | 'onTimer' | 'onEnd';

/** Calls the extension, and gives the rows that one row turns into. May throw a `RowError`. */
export type Expand = (hook: Hook, row: Row, state: UserStepState) => Row[];

interface KeyRules {
  readonly keyed: Keyed;
  readonly keepForMs: number;
  readonly expand: Expand;
  readonly hasOnTimer: boolean;
  readonly hasOnEnd: boolean;
}

/** `time` is that of the key's last row. Only a step with `onTimer` or `onEnd` stores the rest after `value`. */
type Memory =
  | readonly [time: number, value: Value]
  | readonly [time: number, value: Value, hasValue: boolean, row: Row, timer: number | null];

function storedMemory(stored: Value): Memory {
  const parts = storedList(stored);
  const [time, value, hasValue, row, timer] = parts;
  if (parts.length === 2) return [storedNumber(time), value];
  return [
    storedNumber(time),
    value,
    hasValue === true,
    storedRow(row),
    timer === null ? null : storedNumber(timer),
  ];
}

/**
 * Runs an extension's step that has state. What it remembers is held in its stored form. So the step cannot tell whether a
 * restart came between two calls, and a call that fails halfway changes nothing.
 */
export class UserKeys implements KeyedProcess {
  private readonly memory: KeyedStore<Memory>;
  /** By time and key, since a key's timer may be moved to an earlier time, and a stored value's time may only rise. */
  private readonly timers: KeyedStore<readonly [time: number, key: Identity]>;

  constructor(
    private readonly rules: KeyRules,
    private readonly context: StepContext,
    private readonly output: Output,
  ) {
    this.memory = context.state.keyed('memory', { decode: storedMemory, timeOf: ([time]) => time });
    this.timers = context.state.keyed('timers', {
      decode: (stored) => [storedNumber(storedList(stored)[0]), identityOf(storedList(stored)[1])] as const,
      timeOf: ([time]) => time,
      routeBy: ([, key]) => key,
    });
  }

  take(due: Due, time: number): void {
    const { keyOf, order } = this.rules.keyed;
    this.advance(time);
    for (const row of rowsIn(due).sort(order))
      this.call('run', keyOf(row), row, time, this.memory.get(keyOf(row)));
  }

  /** A key's timer is never later than its end, so its timers come first. */
  advance(time: number): void {
    const { keepForMs, hasOnEnd } = this.rules;
    this.timers.expireBefore(time, (_, [timer, key]) => {
      const known = this.memory.get(key);
      if (known?.length !== 5 || known[4] !== timer) return;
      const fired: Memory = [known[0], known[1], known[2], known[3], null];
      this.memory.set(key, fired);
      // `keepFor` may have been longer when the timer was set.
      if (timer <= known[0] + keepForMs) this.call('onTimer', key, known[3], timer, fired);
    });
    const end = (key: Identity, known: Memory): void => {
      // A key that was stored before the step had `onEnd` has no row.
      const row = known[3] ?? blankRow(this.rules.keyed.schema.columns.length);
      this.call('onEnd', key, row, known[0] + keepForMs, known);
    };
    this.memory.expireBefore(time - keepForMs, hasOnEnd ? end : undefined);
  }

  private call(hook: Hook, key: Identity, last: Row, time: number, known: Memory | undefined): void {
    const { keyed, expand } = this.rules;
    const row = hook === 'run' ? last : last.with(keyed.timeAt, time);
    const timer = known?.[4] ?? null;
    const state: UserStepState = {
      value: known && known[2] !== false ? unpack(known[1]) : undefined,
      time: new Date(time),
      timer: timer === null ? undefined : new Date(timer),
    };
    let rows: Row[];
    try {
      rows = expand(hook, row, state);
      if (hook !== 'onEnd') {
        const rowTime = hook === 'run' || !known ? time : known[0];
        this.remember(key, last, rowTime, state.value, [
          timer,
          this.timerOf(hook, state.timer, time, rowTime),
        ]);
      }
    } catch (error) {
      rejectRow(this.context, keyed.input.schema, row, error);
      return;
    }
    if (rows.length === 0 && hook === 'run') this.context.filtered(1);
    for (const each of rows) this.output.row(each);
  }

  /** Checks what a call at time `now` has left in `state.timer`. */
  private timerOf(hook: Hook, given: unknown, now: number, rowTime: number): number | null {
    if (given === undefined || given === null) return null;
    if (!this.rules.hasOnTimer) throw new RowError('the step sets `state.timer`, and has no `onTimer`');
    const timer = given instanceof Date ? given.getTime() : given;
    if (typeof timer !== 'number' || !Number.isFinite(timer))
      throw new RowError('`state.timer` must be a valid `Date`');
    const isTooLate = timer > rowTime + this.rules.keepForMs;
    if (hook === 'run') {
      if (isTooLate)
        throw new RowError('`state.timer` is more than `keepFor` ahead, when the key is forgotten');
      return Math.max(Math.floor(timer), now);
    }
    if (timer < now + 1) throw new RowError('`onTimer` may set `state.timer` only to a later time');
    // This is what ends a timer that repeats.
    return isTooLate ? null : Math.floor(timer);
  }

  private remember(
    key: Identity,
    row: Row,
    time: number,
    value: unknown,
    [oldTimer, timer]: readonly [number | null, number | null],
  ): void {
    const { hasOnTimer, hasOnEnd } = this.rules;
    const packed = pack(value);
    if (value === undefined && timer === null) this.memory.delete(key);
    else
      this.memory.set(
        key,
        hasOnTimer || hasOnEnd ? [time, packed, value !== undefined, row, timer] : [time, packed],
      );
    if (timer === oldTimer) return;
    if (oldTimer !== null) this.timers.delete(identityOf([oldTimer, key]));
    if (timer !== null) this.timers.set(identityOf([timer, key]), [timer, key]);
  }
}
