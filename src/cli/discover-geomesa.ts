// For `init`: asks one of GeoMesa's stores about a feature type, and says how a topology reads it.
import { z } from 'zod';
import { stopWaitingForStores } from '../datastores/outage.js';
import { sourceOfUrl } from '../datastores/urls.js';
import type { Discovery } from '../sources/discovery/discover.js';
import { connectGeoMesa } from '../sources/geomesa/geomesa.js';
import { geomesaSpec } from '../sources/geomesa/spec.js';
import { probeContext, settingsFromUrl } from './saved-sample.js';
import { WithVariable, type Inspection } from './starter-topology.js';

const PASSWORD_VARIABLE = 'ACCUMULO_PASSWORD';

const givenShape = z.object({
  geomesa: z.looseObject({ url: z.string() }),
  visibility: z.object({ auths: z.string() }).optional(),
});

export async function inspectGeoMesa(address: string): Promise<Inspection> {
  const { geomesa, visibility } = givenShape.parse(sourceOfUrl(address));
  const settings = settingsFromUrl(geomesaSpec, geomesa);
  const { url } = settings;
  stopWaitingForStores();
  const { columns = [], defaults: { geometry, date } = {} } = await connectGeoMesa(settings, probeContext);
  const found = [
    'It is a GeoMesa feature type.',
    ...(url.store === 'accumulo'
      ? [`Set ${PASSWORD_VARIABLE} to the password, which is not written down.`]
      : []),
    ...(!visibility && (url.store === 'fs' || url.store === 'kafka')
      ? ['Features with a label are hidden until you set `visibility: { auths }`.']
      : []),
  ];
  const discovery: Discovery = {
    found: found.join(' '),
    columns: columns.filter(({ hidden }) => !hidden),
    isHeaderless: false,
    geometry: {
      name: geometry,
      found: geometry === undefined ? 'It has no geometry.' : `The geometry is \`${geometry}\`.`,
      doubts: [],
    },
    time: {
      name: date,
      found: date === undefined ? 'It has no date.' : `Event time is \`${date}\`, where a step needs one.`,
      doubts: [],
    },
  };
  function writtenUrl(moved: (path: string) => string): string | WithVariable {
    if (url.store === 'fs') return `geomesa-fs:${moved(url.root) || '.'}#${encodeURIComponent(url.type)}`;
    if (url.store !== 'accumulo') return geomesa.url;
    const scheme = 'geomesa-accumulo://';
    const [before, after] = [
      `${scheme}${encodeURIComponent(url.user)}:`,
      `@${url.shown.slice(scheme.length)}`,
    ];
    return new WithVariable(before, PASSWORD_VARIABLE, after);
  }
  return {
    shown: url.shown,
    stem: url.type,
    discovery,
    source: (moved) => ({ geomesa: { url: writtenUrl(moved) }, ...(visibility && { visibility }) }),
  };
}
