export interface Claim {
  readonly memberId: string;
  /** The partition numbers that the member was assigned in `generation`. */
  readonly owned: readonly number[];
  readonly generation: number;
}

/**
 * The consumer group's sticky assignor. A member that gets number N reads partition N of every topic. Numbers that
 * exist in the same topics form a tier of equal load, and each tier is spread evenly over the members. Within that, a
 * number stays with its current owner, which already has the state in memory.
 */
export function assignNumbers(
  claims: readonly Claim[],
  partitionCounts: readonly number[],
): Map<string, number[]> {
  // Of two members that claim a number, the one that was given it later has the live state.
  const owners = new Map<number, string>();
  for (const { memberId, owned } of claims.toSorted((a, b) => a.generation - b.generation))
    for (const number of owned) owners.set(number, memberId);
  const shares = claims.map(({ memberId }) => ({ memberId, numbers: new Array<number>() }));

  let start = 0;
  for (const end of [...new Set(partitionCounts)].sort((a, b) => a - b)) {
    const tier = Array.from({ length: end - start }, (_, index) => start + index);
    const even = Math.floor(tier.length / shares.length);
    const hands = shares
      .map((share) => ({ share, kept: tier.filter((number) => owners.get(number) === share.memberId) }))
      // The remainder goes to the members with the fewest so far, then to those that already own the most.
      .sort((a, b) => a.share.numbers.length - b.share.numbers.length || b.kept.length - a.kept.length)
      .map(({ share, kept }, rank) => {
        const quota = even + (rank < tier.length % shares.length ? 1 : 0);
        return { share, quota, kept: kept.slice(0, quota) };
      });
    const taken = new Set(hands.flatMap(({ kept }) => kept));
    const free = tier.filter((number) => !taken.has(number));
    for (const { share, quota, kept } of hands)
      share.numbers.push(...kept, ...free.splice(0, quota - kept.length));
    start = end;
  }
  return new Map(shares.map(({ memberId, numbers }) => [memberId, numbers.sort((a, b) => a - b)]));
}
