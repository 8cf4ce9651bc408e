// The twelve questions of Apache Sedona's SpatialBench, over its tables trip, customer, building and zone. Geometries are
// WKB, and distances are planar and in degrees, as it asks. Each answer is ordered, so that two can be compared row by row.

const standard = {
  near: (a, b, degrees) => `st_dwithin(${a}, ${b}, ${degrees})`,
  seconds: (from, to) => `(extract(epoch from ${to}) - extract(epoch from ${from}))`,
  month: (time) => `cast(extract(year from ${time}) * 100 + extract(month from ${time}) as int)`,
  hull: (geometry) => `st_convexHull(st_collect(${geometry}))`,
  zonesWithTrips: (on) => `zone z left join trip t on ${on}`,
  nearestBuildings: (geometry, count) => `cross join lateral (
    select shape from buildings order by st_distance(${geometry}, shape) limit ${count}) b`,
};

const knn = (geometry, count) => `join buildings b on st_knn(${geometry}, b.shape, ${count}, false)`;

/** What each engine spells in its own way. */
export const dialects = {
  geoweir: {
    ...standard,
    // Its `st_dwithin` takes metres.
    near: (a, b, degrees) => `st_distance(${a}, ${b}) <= ${degrees}`,
    seconds: (from, to) => `(unix_timestamp(${to}) - unix_timestamp(${from}))`,
    month: (time) => `(year(${time}) * 100 + month(${time}))`,
    hull: (geometry) => `st_convexHull(${geometry})`,
    // The first table is the one that is streamed.
    zonesWithTrips: (on) => `trip t full join zone z on ${on} where z_zonekey is not null`,
    nearestBuildings: knn,
  },
  postgis: standard,
  duckdb: { ...standard, hull: (geometry) => `st_convexHull(st_collect(list(${geometry})))` },
  sedonadb: {
    ...standard,
    seconds: (from, to) => `(to_unixtime(${to}) - to_unixtime(${from}))`,
    month: (time) => `cast(date_part('year', ${time}) * 100 + date_part('month', ${time}) as int)`,
    hull: (geometry) => `st_convexHull(st_collect_agg(${geometry}))`,
    nearestBuildings: knn,
  },
};

const [pickup, dropoff] = ['t_pickuploc', 't_dropoffloc'].map((column) => `st_geomFromWKB(${column})`);
const boundary = (alias) => `st_geomFromWKB(${alias}.z_boundary)`;
const box = (west, south, east, north) =>
  `st_geomFromText('POLYGON ((${west} ${south}, ${east} ${south}, ${east} ${north}, ${west} ${north}, ${west} ${south}))')`;
const double = (column) => `cast(${column} as double precision)`;
const SEDONA = "st_geomFromText('POINT (-111.761 34.8697)')";
const BUILDINGS =
  'with buildings as (select b_buildingkey as id, b_name, st_geomFromWKB(b_boundary) as shape from building)';

export function queriesIn({ near, seconds, month, hull, zonesWithTrips, nearestBuildings }) {
  const duration = double(seconds('t_pickuptime', 't_dropofftime'));
  const mean = (column) => `avg(${double(column)})`;
  return {
    // The trips that start nearest to Sedona, Arizona.
    q1: `select t_tripkey, st_x(${pickup}) as lon, st_y(${pickup}) as lat, st_distance(${pickup}, ${SEDONA}) as away
         from trip where ${near(pickup, SEDONA, 0.45)} order by away, t_tripkey limit 100`,
    // How many start in one county.
    q2: `select count(*) as trips from trip
         where st_intersects(${pickup}, (select ${boundary('z')} from zone z where z_name = 'Coconino County'))`,
    // By month, those that start in or beside a box around the town.
    q3: `select ${month('t_pickuptime')} as period, count(*) as trips, ${mean('t_distance')} as distance,
                avg(${duration}) as duration, ${mean('t_fare')} as fare
         from trip where ${near(pickup, box(-111.906, 34.7347, -111.616, 35.0047), 0.045)}
         group by 1 order by 1`,
    // The zones in which the best tippers start.
    q4: `select z_zonekey, z_name, count(*) as trips
         from (select t_pickuploc from trip order by t_tip desc, t_tripkey limit 1000) t
         join zone z on st_within(${pickup}, ${boundary('z')})
         group by z_zonekey, z_name order by trips desc, z_zonekey`,
    // How widely the most frequent customers travel in a month.
    q5: `select c_custkey, c_name, ${month('t_pickuptime')} as period, st_area(${hull(dropoff)}) as area, count(*) as trips
         from trip join customer on c_custkey = t_custkey
         group by 1, 2, 3 having count(*) > 5 order by trips desc, c_custkey, period limit 100`,
    // The trips of each zone that meets a larger box.
    q6: `select z_zonekey, z_name, count(*) as trips, ${mean('t_totalamount')} as amount, avg(${duration}) as duration
         from trip join zone z on st_within(${pickup}, ${boundary('z')})
         where st_intersects(${boundary('z')}, ${box(-112.211, 34.4197, -111.311, 35.3197)})
         group by z_zonekey, z_name order by trips desc, z_zonekey`,
    // The longest detours, by the distance that was charged for.
    q7: `select t_tripkey, charged, direct, charged / nullif(direct, 0) as detour
         from (select t_tripkey, ${double('t_distance')} as charged,
                      st_length(st_makeLine(${pickup}, ${dropoff})) / 0.000009 as direct from trip) t
         order by detour desc nulls last, charged desc, t_tripkey limit 100`,
    // The buildings with the most pickups near them.
    q8: `${BUILDINGS} select id, b_name, count(*) as pickups
         from trip join buildings b on ${near(pickup, 'b.shape', 0.0045)}
         group by id, b_name order by pickups desc, id limit 100`,
    // The pairs of buildings that overlap most.
    q9: `${BUILDINGS} select one, other, area, other_area, shared,
                case when shared = 0 then 0 else shared / (area + other_area - shared) end as overlap
         from (select a.id as one, b.id as other, st_area(a.shape) as area, st_area(b.shape) as other_area,
                      st_area(st_intersection(a.shape, b.shape)) as shared
               from buildings a join buildings b on st_intersects(a.shape, b.shape) and a.id < b.id) pairs
         order by overlap desc, one, other limit 100`,
    // The zones whose trips take longest, and then those that have none.
    q10: `select z_zonekey, z_name, avg(${duration}) as duration, ${mean('t_distance')} as distance, count(t_tripkey) as trips
          from ${zonesWithTrips(`st_within(${pickup}, ${boundary('z')})`)}
          group by z_zonekey, z_name order by duration desc nulls last, z_zonekey limit 100`,
    // How many trips end in another zone than they start in.
    q11: `select count(*) as trips
          from trip join zone a on st_within(${pickup}, ${boundary('a')}) join zone b on st_within(${dropoff}, ${boundary('b')})
          where a.z_zonekey <> b.z_zonekey`,
    // The pickups that are farthest from their five nearest buildings.
    q12: `${BUILDINGS} select t_tripkey, avg(st_distance(t.place, b.shape)) as away
          from (select t_tripkey, ${pickup} as place from trip) t ${nearestBuildings('t.place', 5)}
          group by t_tripkey order by away desc, t_tripkey limit 100`,
  };
}

/** Throws unless two answers, which are lists of lists of cells, have the same rows in order, but for rounding. */
export function checkSameRows(ours, theirs) {
  if (ours.length !== theirs.length)
    throw new Error(`There are ${theirs.length} rows, and Geoweir has ${ours.length}.`);
  const isNumber = (cell) => cell !== null && Number.isFinite(Number(cell));
  const isSame = (a, b) =>
    isNumber(a) && isNumber(b)
      ? Math.abs(a - b) <= 1e-6 * Math.abs(b) * (Number.isInteger(+a) && Number.isInteger(+b) ? 0 : 1)
      : a === b;
  ours.forEach((row, index) => {
    if (row.length === theirs[index].length && row.every((cell, at) => isSame(cell, theirs[index][at])))
      return;
    throw new Error(
      `Row ${index + 1} is ${JSON.stringify(theirs[index])}, and Geoweir has ${JSON.stringify(row)}.`,
    );
  });
}
