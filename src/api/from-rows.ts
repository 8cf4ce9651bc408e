import { concat, concatMap, defer, map, of, type OperatorFunction } from 'rxjs';
import { Batch } from '../model/batch.js';
import type { SourceNode } from '../topology/plan.js';
import { StreamElement, type Content } from './stream-element.js';
import { ObjectSource, type RowSettings } from './object-source.js';

/**
 * Starts a pipeline from objects, given one at a time or, which is much faster, in arrays. Windows close as
 * `time.maxDelay` allows, and all that are left when the input completes. Updates follow each item.
 *
 * ```ts
 * trips.pipe(fromRows({ schema: { lon: 'double', lat: 'double' }, fields: { geom: 'st_point(lon, lat)' } }));
 * ```
 */
export function fromRows(settings: RowSettings): OperatorFunction<object | readonly object[], StreamElement> {
  const { source } = new ObjectSource('fromRows', settings);
  const { schema } = source;
  const connector = { description: 'objects', bounded: true, columns: schema.columns, partitions: [] };
  const node: SourceNode = {
    kind: 'source',
    id: 'fromRows',
    description: '',
    digest: '',
    bounded: true,
    schema,
    source,
    connector,
  };
  return (items) =>
    defer(() => {
      const objects = new ObjectSource('fromRows', settings);
      const contentsOf = (item: object): Content[] => {
        const { rows, dead } = objects.take(Array.isArray(item) ? item : [item]);
        return [
          ...dead.map((letter): Content => ({ kind: 'deadLetter', letter })),
          { kind: 'batch', schema, batch: Batch.ofRows(rows) },
          { kind: 'watermark', time: objects.watermark },
          { kind: 'checkpoint' },
        ];
      };
      return concat(
        of<Content[]>({ kind: 'start', stream: node, sources: [node] }),
        items.pipe(concatMap(contentsOf)),
        of<Content[]>({ kind: 'watermark', time: Infinity }, { kind: 'checkpoint' }),
      );
    }).pipe(map((content) => new StreamElement(content)));
}
