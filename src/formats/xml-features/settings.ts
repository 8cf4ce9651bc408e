import { z } from 'zod';
import { layerSettings } from '../layers.js';
import { textSettings } from '../text/settings.js';

/** The keys under `format` that KML and GPX take. */
export const xmlSettings = z.object({ encoding: textSettings.shape.encoding, ...layerSettings.shape });

export type XmlSettings = z.infer<typeof xmlSettings>;
