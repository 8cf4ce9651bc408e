"""Writes sample files with GDAL, openpyxl, libbz2 and libzstd into the working folder, and prints what GDAL reads back."""
import bz2, datetime, json, random, sqlite3, warnings, zipfile
import geopandas, openpyxl, pandas, pyarrow, pyogrio, shapely

warnings.simplefilter('ignore')
SHAPES = [
    'POINT (10.75 59.91)',
    'LINESTRING (0 0, 1 1, 2 0.5)',
    'POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 1 2, 2 2, 1 1))',
    'MULTIPOINT ((1 2), (3 4))',
    'MULTILINESTRING ((0 0, 1 1), (2 2, 3 3, 4 2))',
    'MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((5 5, 9 5, 9 9, 5 5), (7 6, 8 7, 8 6, 7 6)))',
    'GEOMETRYCOLLECTION (POINT (1 2), LINESTRING (0 0, 1 1))',
    None,
]
count = len(SHAPES)
zones = geopandas.GeoDataFrame(
    {
        'name': ['Tøyen 東京', 'a "b" <c> & d', '007', 'x', 'y', 'z', 'w', None],
        'small': pandas.array([*range(-3, count - 4), None], dtype='Int32'),
        'big': pandas.array([2**62 + 1, *range(count - 2), None], dtype='Int64'),
        'ratio': [0.1 * i for i in range(count - 1)] + [None],
        'open': pandas.array([i % 2 == 0 for i in range(count - 1)] + [None], dtype='boolean'),
        'seen': pandas.to_datetime(['2024-05-01T08:00:00.250Z'] * (count - 1) + [None]),
    },
    geometry=shapely.from_wkt(SHAPES),
    crs=4326,
)
write = pyogrio.write_dataframe
write(zones, 'zones.gpkg')
write(zones, 'zones.fgb', SPATIAL_INDEX='NO')
write(zones.drop(columns=['big']), 'zones.kml', driver='LIBKML')
write(zones.drop(columns=['big']), 'zones.kmz', driver='LIBKML')
write(zones[['name', 'small', 'ratio', 'geometry']], 'plain.kml', driver='KML')
write(pandas.DataFrame(zones.drop(columns=['geometry', 'big'])).iloc[:-1], 'zones.xlsx', driver='XLSX')

# Enough points for several chunks and several levels of an index.
random.seed(1)
n = 5000
xs, ys = [[low + random.random() for _ in range(n)] for low in (-74.5, 40.2)]
stops = geopandas.GeoDataFrame({'n': range(n)}, geometry=geopandas.points_from_xy(xs, ys), crs=4326)
for ending in ('gpkg', 'fgb'):
    write(stops, f'stops.{ending}')
    write(stops[:20], f'few.{ending}')
    write(stops[:20].to_crs(2263), f'feet.{ending}')
    write(stops[:20].to_crs(2263).set_crs(None, allow_override=True), f'lost.{ending}')
    write(stops[:20].to_crs('+proj=laea +lat_0=40 +lon_0=-74 +datum=WGS84'), f'own.{ending}')
    write(geopandas.GeoDataFrame(geometry=shapely.from_wkt(['LINESTRING Z (1 2 3, 4 5 6)']), crs=4326), f'high.{ending}')
write(stops[:2], 'layers.gpkg', layer='stops')
write(zones, 'layers.gpkg', layer='Zones 2024')
write(pandas.DataFrame({'fare': [2.5]}), 'layers.gpkg', layer='fares')
with zipfile.ZipFile('zipped.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
    archive.write('few.gpkg')
    archive.writestr('metadata.xml', '<a/>')

# As QGIS leaves a file that it has open: the last edit is only in the log.
write(stops[:2], 'editing.gpkg', layer='stops', SPATIAL_INDEX='NO')
editing = sqlite3.connect('editing.gpkg', isolation_level=None)
editing.executescript("""
    create view odd as select fid, geom, n * 10 as tens from stops where n % 2;
    insert into gpkg_contents (table_name, data_type) values ('odd', 'features');
    insert into gpkg_geometry_columns values ('odd', 'geom', 'POINT', 4326, 0, 0);
    pragma journal_mode = wal;
    insert into stops (n, geom) values ('many', null), (8, x'47500001e61000000108000000'), (9, null);
""")
for ending in ('', '-wal'):
    open(f'open.gpkg{ending}', 'wb').write(open(f'editing.gpkg{ending}', 'rb').read())
editing.close()

ride = stops[:4].assign(
    track_fid=[0, 0, 0, 1], track_seg_id=[0, 0, 1, 0], track_name=['up', 'up', 'up', 'down'], ele=[1.5, 2, 3, 4],
    time=pandas.date_range('2024-05-01T08:00:00Z', periods=4, freq='5s'), hr=[90, 95, 99, 101],
).drop(columns=['n'])
write(ride, 'ride.gpx', layer='track_points', driver='GPX', dataset_options={'GPX_USE_EXTENSIONS': 'YES'})

book = openpyxl.Workbook()
book.active.title = 'Empty'
sheet = book.create_sheet('Stops')
sheet['B1'] = 'Bus stops, as of May'
rows = [
    ['name', 'lat', 'lon', 'opened', 'first bus', 'zip', 'lit', 'twice'],
    ['two\nlines', 59.9, 10.7, datetime.datetime(2024, 5, 1, 8, 30), datetime.time(5, 45), 150, True, '=C4*2'],
    ['a, "b"', 60.1, 11, datetime.date(1999, 12, 31), datetime.time(6, 0, 30), 7010, False, '#N/A'],
]
for r, row in enumerate(rows):
    for c, value in enumerate(row):
        sheet.cell(r + 3, c + 2, value)
sheet['G4'].number_format = sheet['G5'].number_format = '0000'
book.create_sheet('2024').append(['total', 'count'])
book['2024'].append([1.5, 2])
book.save('book.xlsx')
book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
book.save('mac.xlsx')

text = 'n,text\n' + ''.join(f'{i},{"a" * random.choice([1, 4, 5, 300])}{random.random()}\n' for i in range(4000))
for name, data in {'long': text.encode(), 'short': text[:600].encode()}.items():
    open(f'{name}.csv', 'wb').write(data)
    halves = [data[:301], b'', data[301:]]
    open(f'{name}.csv.bz2', 'wb').write(b''.join(bz2.compress(half, 1) for half in halves))
    open(f'{name}.csv.zst', 'wb').write(b''.join(pyarrow.compress(half, 'zstd', asbytes=True) for half in halves))
open('zeros.csv.zst', 'wb').write(pyarrow.compress(bytes(2**24), 'zstd', asbytes=True) * 20)

track = pyogrio.read_dataframe('ride.gpx', layer='track_points')
print(json.dumps({
    'shapes': SHAPES,
    'stops': [xs, ys],
    'ride': [[int(p.track_fid), int(p.track_seg_id), int(p.track_seg_point_id), p.geometry.x, p.geometry.y] for p in track.itertuples()],
}))
