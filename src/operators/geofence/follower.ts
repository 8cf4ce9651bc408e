import { isWithinMetres } from '../../geo/distance.js';
import { geometryAt } from '../../model/value.js';
import type { Crossings } from './crossings.js';
import { CROSS, DWELL, ENTER, EXIT, LOST, type Events, type Reports } from './events.js';
import { NOWHERE, SEVERAL, type Holdings } from './fences.js';
import { RESTLESS, type Tracks } from './tracks.js';
import { DWELT, ENTERED, NO_VISIT, PRESENT, UNCONFIRMED } from './visits.js';

export interface VisitRules {
  readonly geometryAt: number | undefined;
  readonly timeAt: number;
  readonly marginMetres: number;
  readonly minStayMs: number;
  readonly minAwayMs: number;
  /** Whether an event says when its visit began. */
  readonly showsSince: boolean;
  /** These two are `Infinity` where they are not set. */
  readonly dwellMs: number;
  readonly lostAfterMs: number;
}

/** Follows objects from report to report, and gives the events of their visits. */
export class Follower {
  constructor(
    private readonly rules: VisitRules,
    private readonly tracks: Tracks,
    private readonly events: Events,
    private readonly crossings: Crossings | undefined,
  ) {}

  /** Takes report `index`, of which `holdings` has the fences. */
  follow(track: number, reports: Reports, index: number, time: number, holdings: Holdings): void {
    const { tracks, events } = this;
    const { visits } = tracks;
    const { minStayMs, dwellMs, lostAfterMs } = this.rules;
    const fence = holdings.fences[index];
    const several = fence === SEVERAL ? holdings.lists.get(index) : undefined;
    // To pass through a fence during a visit to it is no event.
    const crossed = this.crossings
      ?.move(reports.row(index), time, tracks.fences.table)
      .filter((each) => !this.isVisiting(track, each));
    this.leave(track, reports, index, time, fence, several);
    if (crossed) for (const each of crossed) events.add(CROSS, each, reports, index, time, NaN);
    if (several) for (const each of several) this.arrive(track, each, time);
    else if (fence !== NOWHERE) this.arrive(track, fence, time);

    const first = tracks.firstVisit(track);
    for (let visit = first; visit !== NO_VISIT; visit = visits.nextOf(visit)) {
      if (visits.awaySince(visit) !== PRESENT) continue;
      const since = visits.sinceOf(visit);
      const stayMs = time - since;
      const before = visits.stageOf(visit);
      const entered = before === UNCONFIRMED && stayMs >= minStayMs ? ENTERED : before;
      const stage = entered === ENTERED && stayMs >= dwellMs ? DWELT : entered;
      if (stage === before) continue;
      visits.setStage(visit, stage);
      tracks.touch(track);
      if (before === UNCONFIRMED) events.add(ENTER, visits.fenceOf(visit), reports, index, time, since);
      if (stage === DWELT) events.add(DWELL, visits.fenceOf(visit), reports, index, time, since);
    }
    if (first === NO_VISIT) return;
    if (lostAfterMs < Infinity) {
      tracks.remember(track, reports.row(index), time);
      tracks.touch(track);
    } else {
      const isDone =
        visits.stageOf(first) === (dwellMs < Infinity ? DWELT : ENTERED) &&
        visits.awaySince(first) === PRESENT;
      tracks.rest(track, isDone && visits.nextOf(first) === NO_VISIT ? visits.fenceOf(first) : RESTLESS);
    }
  }

  /** Closes the visits of the objects that have been silent for too long by `time`. */
  loseSilent(time: number): void {
    const { tracks, events } = this;
    const { visits } = tracks;
    const { lostAfterMs, timeAt } = this.rules;
    if (lostAfterMs === Infinity) return;
    this.crossings?.forgetSilent(time);
    tracks.forEachSilent(time - lostAfterMs, (track, latest, latestTime) => {
      const lostTime = latestTime + lostAfterMs;
      const reports = { row: () => latest.with(timeAt, lostTime) };
      for (let visit = tracks.firstVisit(track); visit !== NO_VISIT; visit = visits.nextOf(visit))
        if (visits.stageOf(visit) !== UNCONFIRMED)
          events.add(LOST, visits.fenceOf(visit), reports, 0, lostTime, visits.sinceOf(visit));
      tracks.closeVisits(track);
      tracks.touch(track);
    });
  }

  /** Ends the visits that the report is neither inside nor within the margin of, once the object has been away long enough. */
  private leave(
    track: number,
    reports: Reports,
    index: number,
    time: number,
    holding: number,
    several: readonly number[] | undefined,
  ): void {
    const { tracks } = this;
    const { visits } = tracks;
    const { marginMetres, minAwayMs, showsSince } = this.rules;
    const restsIn = tracks.restsIn(track);
    // A track that rests has one visit, which it has entered. That is all there is to know, and the visit is not read.
    if (
      restsIn >= 0 &&
      restsIn !== holding &&
      !several &&
      marginMetres === 0 &&
      minAwayMs === 0 &&
      !showsSince
    ) {
      this.events.add(EXIT, restsIn, reports, index, time, NaN);
      tracks.setFirstVisit(track, visits.close(tracks.firstVisit(track), NO_VISIT));
      tracks.touch(track);
    }
    let kept = NO_VISIT;
    for (let visit = tracks.firstVisit(track); visit !== NO_VISIT;) {
      const fence = visits.fenceOf(visit);
      const isPresent =
        fence === holding || several?.includes(fence) === true || this.isNear(reports, index, fence);
      const awaySince = isPresent ? PRESENT : Math.min(time, visits.awaySince(visit));
      // No object can come back to a fence that has gone from the table.
      if (isPresent || (time - awaySince < minAwayMs && tracks.fences.at(fence).geometry !== null)) {
        if (awaySince !== visits.awaySince(visit)) tracks.touch(track);
        visits.setAwaySince(visit, awaySince);
        kept = visit;
        visit = visits.nextOf(visit);
        continue;
      }
      if (visits.stageOf(visit) !== UNCONFIRMED)
        this.events.add(EXIT, fence, reports, index, time, visits.sinceOf(visit));
      visit = visits.close(visit);
      if (kept !== NO_VISIT) visits.setNext(kept, visit);
      else tracks.setFirstVisit(track, visit);
      tracks.touch(track);
    }
  }

  private isVisiting(track: number, fence: number): boolean {
    const { visits } = this.tracks;
    for (let visit = this.tracks.firstVisit(track); visit !== NO_VISIT; visit = visits.nextOf(visit))
      if (visits.fenceOf(visit) === fence) return true;
    return false;
  }

  private isNear(reports: Reports, index: number, fence: number): boolean {
    const { marginMetres, geometryAt: position } = this.rules;
    if (marginMetres === 0) return false;
    const { geometry: outline, radiusMetres } = this.tracks.fences.at(fence);
    const geometry = geometryAt(reports.row(index), position);
    return (
      geometry !== null && outline !== null && isWithinMetres(geometry, outline, radiusMetres + marginMetres)
    );
  }

  /** Starts a visit to the fence, unless there is one. */
  private arrive(track: number, fence: number, time: number): void {
    const { tracks } = this;
    const { visits } = tracks;
    let last = NO_VISIT;
    for (let visit = tracks.firstVisit(track); visit !== NO_VISIT; visit = visits.nextOf(visit)) {
      if (visits.fenceOf(visit) === fence) return;
      last = visit;
    }
    const visit = visits.open(fence, time, UNCONFIRMED);
    if (last !== NO_VISIT) visits.setNext(last, visit);
    else tracks.setFirstVisit(track, visit);
    tracks.touch(track);
  }
}
