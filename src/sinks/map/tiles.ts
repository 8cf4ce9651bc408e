export const TILES_ADVICE = 'Write the URL of the tiles as `https://host/{z}/{x}/{y}.png`.';

/** The source by which a Content-Security-Policy allows the tiles of a URL template, or undefined if it is not one. */
export function tileSource(template: string): string | undefined {
  const parts = /^(https?:\/\/)(\{s\}\.)?([a-z\d][a-z\d.-]*(?::\d{1,5})?)([/?]\S*)$/i.exec(template);
  if (!parts) return undefined;
  const [, scheme, subdomain, host, path] = parts;
  const slots: string[] = path.replace('{-y}', '{y}').match(/\{[^}]*\}/g) ?? [];
  const needed = ['{z}', '{x}', '{y}'];
  if (!needed.every((slot) => slots.includes(slot))) return undefined;
  if (!slots.every((slot) => [...needed, '{r}', '{s}'].includes(slot))) return undefined;
  return `${scheme}${subdomain ? '*.' : ''}${host}`;
}
