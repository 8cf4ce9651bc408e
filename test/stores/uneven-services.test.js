// Feature services that do what MapServer does not. These servers are simulated.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { folderWith } from '../support/cli.js';
import { readAll, rowsOf } from './support/jobs.js';

/** `answer` gives a text, an object to send as JSON, or a status. */
async function serve(answer) {
  const requests = [];
  const server = createServer((request, response) => {
    const url = new URL(request.url, `http://${request.headers.host}`);
    requests.push(url);
    const body = answer(url) ?? 404;
    if (typeof body === 'number') response.writeHead(body).end('broken');
    else response.end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}

describe('OGC API Features', () => {
  /** `pages` holds the properties of each page's features. `change` may answer in place of a page. */
  async function collection(pages, { change, queryables, endless = false } = {}) {
    const { url, requests } = await serve(({ pathname, searchParams }) => {
      if (pathname === '/conformance') return { conformsTo: ['ogcapi-features-1/1.0/conf/core'] };
      if (pathname === '/collections/c') return { id: 'c' };
      if (pathname.endsWith('/queryables')) return queryables;
      const number = Number(searchParams.get('page') ?? 0);
      const page = {
        features: (pages[number] ?? []).map((properties) => ({
          type: 'Feature',
          geometry: null,
          properties,
        })),
        links: endless || number + 1 < pages.length ? [{ rel: 'next', href: `?page=${number + 1}` }] : [],
      };
      return change?.(number, page) ?? page;
    });
    const pagesAsked = () => requests.filter(({ pathname }) => pathname.endsWith('/items')).length;
    return { source: { ogcapi: { url, collection: 'c' } }, pagesAsked };
  }
  const ids = async (source) => (await rowsOf(source, folderWith())).map(({ id }) => id);
  const greatest = [{ aggregate: { fields: { top: 'max(speed)' } } }];

  it('is read past empty pages, the first too, and no page is asked for twice', async () => {
    const { source, pagesAsked } = await collection([[], [{ id: 1 }], [], [], [{ id: 2 }]]);
    expect([await ids(source), pagesAsked()]).toEqual([[1, 2], 5]);
  });

  it('is not read for ever if every empty page has a next', async () => {
    const unknown = await collection([[{ id: 1 }]], { endless: true });
    expect((await readAll(unknown.source, folderWith())).log.join()).toMatch(
      /100 empty pages.*after 1 features/,
    );
    const counted = await collection([[{ id: 1 }]], {
      endless: true,
      change: (_, page) => ({ ...page, numberMatched: 1 }),
    });
    expect([await ids(counted.source), counted.pagesAsked()]).toEqual([[1], 2]);
  });

  it('is asked again after a 500, but not for ever', async () => {
    let failures = 3;
    const change = (number) => (number === 1 && failures-- > 0 ? 500 : undefined);
    const { source } = await collection([[{ id: 1 }], [{ id: 2 }]], { change });
    expect(await ids(source)).toEqual([1, 2]);
    failures = Infinity;
    await expect(ids(source)).rejects.toThrow('HTTP 500 (broken)');
  });

  const speeds = (nullPages) => [
    ...Array(nullPages).fill([{ speed: null }]),
    [{ speed: 9.5 }, { speed: 100.2 }],
  ];

  it('types a column that is null at first by a later page', async () => {
    const { source, pagesAsked } = await collection(speeds(3));
    expect([await rowsOf(source, folderWith(), greatest), pagesAsked()]).toEqual([[{ top: 100.2 }], 4]);
  });

  it('types one that is null for long by its queryables, or else warns', async () => {
    const described = await collection(speeds(201), {
      queryables: { properties: { speed: { type: 'number' } } },
    });
    expect(await rowsOf(described.source, folderWith(), greatest)).toEqual([{ top: 100.2 }]);
    const { log } = await readAll((await collection(speeds(201))).source, folderWith(), greatest);
    expect(log.join()).toContain('declare `schema: { speed: double }`');
  });
});

describe('a WFS', () => {
  const capabilities = `<WFS_Capabilities version="2.0.0"><FeatureType><Name>a:Road</Name></FeatureType>
    <Constraint name="ImplementsResultPaging"><DefaultValue>TRUE</DefaultValue></Constraint><LogicalOperators/>
    ${['EqualTo', 'LessThanOrEqualTo', 'GreaterThanOrEqualTo'].map((name) => `<ComparisonOperator name="PropertyIs${name}"/>`).join('')}
    </WFS_Capabilities>`;
  const typeOf = (name, base, content) =>
    `<complexType name="${name}"><complexContent><extension base="${base}"><sequence>${content}</sequence></extension></complexContent></complexType>`;
  const schemaOf = (content, more = '', base = 'gml:AbstractFeatureType') =>
    `<schema>${more}<element name="Road" type="a:RoadType"/>${typeOf('RoadType', base, content)}</schema>`;
  const road = (content, id = 'r') => `<wfs:member><a:Road gml:id="${id}">${content}</a:Road></wfs:member>`;
  const pageOf = (members, attributes = `numberMatched="${members.length}"`) =>
    `<wfs:FeatureCollection ${attributes}>${members.join('')}</wfs:FeatureCollection>`;

  async function service(schema, page, files = {}) {
    const { url, requests } = await serve(({ pathname, searchParams }) => {
      if (pathname !== '/') return files[pathname];
      const answers = { GetCapabilities: capabilities, DescribeFeatureType: schema };
      return answers[searchParams.get('request')] ?? (typeof page === 'string' ? page : page(searchParams));
    });
    return { source: { wfs: { url, type: 'Road' } }, requests };
  }

  it('has all the values of a repeated property kept', async () => {
    const { source } = await service(
      schemaOf(`<element name="lane" type="xsd:int" maxOccurs="unbounded"/><element name="note" type="xsd:string"/>
        <element name="n" type="xsd:int"/><choice maxOccurs="2"><element name="tag" type="xsd:string"/></choice>`),
      pageOf([
        road('<a:lane>9</a:lane><a:lane>10</a:lane><a:note>x</a:note><a:note>y</a:note><a:tag>t</a:tag>'),
        road('<a:n>1</a:n><a:n>2</a:n>', 'twice'),
      ]),
    );
    const { rows, dead } = await readAll(source, folderWith());
    expect(rows).toEqual([{ lane: [9, 10], note: '["x","y"]', n: null, tag: ['t'], __fid__: 'r' }]);
    expect(dead[0].reason).toMatch(/^n: it has 2 values/);
    expect((await rowsOf({ ...source, schema: { n: 'list' } }, folderWith()))[1].n).toEqual(['1', '2']);
  });

  it('has a link read as its address, or as the geometry or feature that it stands for', async () => {
    const point = '<gml:Point gml:id="p"><gml:pos>2 1</gml:pos></gml:Point>';
    const { source, requests } = await service(
      schemaOf(
        '<element name="owner" type="gml:ReferenceType"/><element name="geom" type="gml:PointPropertyType"/>',
      ),
      pageOf([
        road(`<a:owner xlink:href="urn:owner:1"/><a:geom>${point}</a:geom>`),
        road('<a:owner xlink:href="urn:owner:1"/><a:geom xlink:href="#p"/>', 'linked'),
        road('<a:geom xlink:href="other.gml#p"/>', 'far'),
        '<wfs:member xlink:href="#linked"/>',
      ]),
    );
    const steps = [
      { where: "owner = 'urn:owner:1'" },
      { select: { id: '__fid__', geom: 'st_asText(geom)' } },
    ];
    const { rows, dead } = await readAll(source, folderWith(), steps);
    expect(rows).toEqual(['r', 'linked', 'linked'].map((id) => ({ id, geom: 'POINT (1 2)' })));
    expect(dead[0].reason).toMatch(/^geom: it is only a link/);
    expect(requests.some(({ searchParams }) => searchParams.has('filter'))).toBe(false);
  });

  it('has the properties that its type inherits, from any schema or from GML', async () => {
    const base = `<schema>${typeOf('Base', 'a:Root', '<element ref="a:width"/><group ref="a:Ids"/>')}
      ${typeOf('Root', 'gml:AbstractFeatureType', '<element name="name" type="xsd:string"/>')}<element name="width" type="xsd:double"/>
      <group name="Ids"><sequence><element name="id" type="xsd:unsignedLong"/></sequence></group></schema>`;
    const { source } = await service(
      schemaOf('<element name="lanes" type="xsd:int"/>', '<include schemaLocation="/base.xsd"/>', 'a:Base'),
      pageOf([
        road(`<gml:description>old</gml:description><gml:name>hidden</gml:name><gml:boundedBy/><a:name>A1</a:name>
          <a:width>7.5</a:width><a:id>18446744073709551615</a:id><a:lanes>2</a:lanes>`),
      ]),
      { '/base.xsd': base },
    );
    expect(await rowsOf(source, folderWith())).toEqual([
      { name: 'A1', width: 7.5, id: 18446744073709551615n, lanes: 2, description: 'old', __fid__: 'r' },
    ]);
  });

  it('is read past an empty page, and has what it would lose named', async () => {
    const pages = {
      0: pageOf([road('<a:n>1</a:n>')], 'next="/?STARTINDEX=1"'),
      1: pageOf([], 'next="/?STARTINDEX=50"'),
      50: pageOf(
        [road('<gml:name>late</gml:name><a:n>12345678901234567891</a:n>', 'last')],
        'numberMatched="2"',
      ),
    };
    const { source } = await service(
      schemaOf('<element name="n" type="xsd:decimal"/>'),
      (asked) => pages[asked.get('startIndex') ?? 0],
    );
    const { rows, log } = await readAll(source, folderWith());
    expect(rows).toHaveLength(2);
    expect(log.join()).toMatch(/`name` is in neither.*declare it in `schema`.*`n` has more digits/);
    const declared = await rowsOf({ ...source, schema: { name: 'string', n: 'string' } }, folderWith());
    expect(declared[1]).toEqual({ n: '12345678901234567891', name: 'late', __fid__: 'last' });
  });
});
