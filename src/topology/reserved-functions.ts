/**
 * The names that an extension's function cannot take. The list never grows: an extension keeps a name that a later
 * built-in function has too, so that a new release breaks no job.
 */
const RESERVED = `
abs acos add_months any_value approx_count_distinct array array_agg array_contains array_distinct array_join
array_size ascii asin atan atan2 avg base64 bool_and bool_or bround cardinality cbrt ceil ceiling char
char_length character_length chr coalesce collect_list collect_set concat concat_ws contains cos cosh count
count_if current_date current_timestamp date date_add date_diff date_format date_part date_sub date_trunc dateadd
datediff datepart day dayofmonth dayofweek dayofyear degrees e element_at ends_with endswith every exp first
floor from_unixtime from_utc_timestamp get_json_object greatest hex hour hypot if iff ifnull initcap instr isnan
isnotnull isnull last last_day lcase least left len length ln locate log log10 log2 lower lpad ltrim make_date
make_timestamp map map_contains_key map_keys map_values max max_by md5 mean median min min_by minute mod month
named_struct nanvl now nullif nvl nvl2 percentile pi pmod position pow power quarter radians rand random regexp
regexp_extract regexp_like regexp_replace repeat replace reverse right rlike round rpad rtrim second sha sha1
sha2 sign signum sin sinh size slice sort_array split split_part sqrt st_aggregatedistancesphere
st_aggregatedistancespheroid st_antimeridiansafegeom st_area st_areaspheroid st_asbinary st_asgeojson
st_aslatlontext st_astext st_boundary st_box2dfromgeohash st_buffer st_bufferpoint st_bufferspheroid st_bytearray
st_casttogeometry st_casttolinestring st_casttopoint st_casttopolygon st_centroid st_closestpoint st_contains
st_convexhull st_coorddim st_coveredby st_covers st_crosses st_difference st_dimension st_disjoint st_distance
st_distancesphere st_distancespheroid st_dwithin st_envelope st_equals st_exteriorring st_geohash
st_geometryfromtext st_geometryn st_geometrytype st_geomfromgeohash st_geomfromgeojson st_geomfromh3
st_geomfromtext st_geomfromwkb st_geomfromwkt st_h3cell st_h3cells st_h3disk st_h3parent st_idlsafegeom
st_interiorringn st_intersection st_intersects st_isclosed st_iscollection st_isempty st_isring st_issimple
st_isvalid st_length st_lengthsphere st_lengthspheroid st_linefromtext st_makebbox st_makebox2d st_makeline
st_makepoint st_makepointm st_makepolygon st_makevalid st_mlinefromtext st_mpointfromtext st_mpolyfromtext
st_numgeometries st_numpoints st_overlaps st_point st_pointfromgeohash st_pointfromh3 st_pointfromtext
st_pointfromwkb st_pointn st_pointonsurface st_polygon st_polygonfromtext st_relate st_relatebool st_simplify
st_simplifypreservetopology st_symdifference st_touches st_transform st_translate st_union st_within st_x st_xmax
st_xmin st_y st_ymax st_ymin st_z starts_with startswith std stddev stddev_pop stddev_samp substr substring
substring_index sum tan tanh timestamp_micros timestamp_millis timestamp_seconds timestampadd timestampdiff
to_date to_json to_timestamp to_unix_timestamp to_utc_timestamp track_length track_line translate trim trunc
try_to_timestamp ucase unbase64 unhex unix_millis unix_seconds unix_timestamp upper var_pop var_samp variance
weekday weekofyear year
`;

export function isReservedFunction(lowerCaseName: string): boolean {
  return RESERVED.split(/\s/).includes(lowerCaseName);
}
