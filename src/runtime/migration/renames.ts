import { UsageError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';
import { allSinks, type Component, type Plan } from '../../topology/plan.js';

/** Finds the component of the plan that takes over from one in the saved state. */
export class Renames {
  private readonly components: readonly Component[];
  private readonly used = new Set<string>();

  /** `names` has each old name with its new one. That of a pipeline or a step covers all the nodes under it. */
  constructor(
    plan: Plan,
    private readonly names: ReadonlyMap<string, string> = new Map(),
  ) {
    this.components = [...plan.sources, ...plan.tables, ...plan.steps, ...allSinks(plan)];
  }

  /** The id that it has now. Undefined if it has gone, or if its name has been given to another of `oldIds`. */
  heirOf(kind: string, id: string, oldIds: Iterable<string>): string | undefined {
    const renamed = this.renamed(kind, id);
    if (renamed !== undefined) return renamed;
    const isTaken = [...oldIds].some((other) => this.renamed(kind, other) === id);
    return !isTaken && this.has(kind, id) ? id : undefined;
  }

  /** Throws for a new name that nothing has been given. `oldIds` are the names that could have been meant. */
  checkUsed(oldIds: readonly string[]): void {
    for (const [from, to] of this.names) {
      if (this.used.has(from)) continue;
      const knows = (name: string): boolean => oldIds.some((id) => id === name || id.startsWith(`${name}.`));
      const isKnown = knows(from);
      // The same command may be run again after a kill that came too late to stop it.
      if (!isKnown && knows(to)) continue;
      const newIds = this.components.map(({ id }) => id);
      const cause = isKnown
        ? `the topology has no \`${to}\` to take its place. ${suggest(to, newIds)}`
        : `the saved state has no \`${from}\`. ${suggest(from, oldIds)}`;
      throw new UsageError(`--rename ${from}=${to}: ${cause}`);
    }
  }

  private renamed(kind: string, id: string): string | undefined {
    for (const [from, to] of [...this.names].sort(([a], [b]) => b.length - a.length)) {
      const renamed = to + id.slice(from.length);
      if ((id !== from && !id.startsWith(`${from}.`)) || !this.has(kind, renamed)) continue;
      this.used.add(from);
      return renamed;
    }
    return undefined;
  }

  private has(kind: string, id: string): boolean {
    return this.components.some((component) => component.kind === kind && component.id === id);
  }
}
