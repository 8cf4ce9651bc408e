/** Reads CSV whose last column is a count into a map from the rest of each line to that count. */
function countsOf(csv) {
  const lines = csv.trim().split(/\r?\n/).slice(1);
  const counts = new Map(
    lines.map((line) => [
      line.slice(0, line.lastIndexOf(',')),
      Number(line.slice(line.lastIndexOf(',') + 1)),
    ]),
  );
  if (counts.size < lines.length) throw new Error('An answer gives a group twice.');
  return counts;
}

/**
 * Throws unless two answers differ, group by group, by at most `tolerance` of their total. A flat plane and a
 * geodesic disagree about a few pairs at the edge of the radius.
 */
export function checkSameAnswer(name, ours, theirs, tolerance = 0.002) {
  const [a, b] = [countsOf(ours), countsOf(theirs)];
  const total = [...a.values()].reduce((sum, count) => sum + count, 0);
  const apart = [...new Set([...a.keys(), ...b.keys()])].reduce(
    (sum, key) => sum + Math.abs((a.get(key) ?? 0) - (b.get(key) ?? 0)),
    0,
  );
  const report = `${total.toLocaleString('en')} in ${a.size.toLocaleString('en')} groups; ${name} differs by ${((100 * apart) / total).toFixed(3)}%`;
  if (!(apart / total <= tolerance)) throw new Error(`The answers differ: ${report}`);
  console.log(`Counted ${report}.`);
}
