import { at, SpecError, type SpecPath } from '../model/errors.js';
import { noteSecret, readSecret } from '../model/secrets.js';

export interface Variables {
  valueOf(name: string): string | undefined;
  /** Makes the path of a secret absolute. It was `supplied` by a variable, or else written in the topology. */
  resolve(path: string, supplied: boolean): string;
}

/** A setting whose text held variables. */
export interface Substitution {
  readonly path: SpecPath;
  readonly text: string;
  /** Whether it starts with a value from `--set` or the environment. */
  readonly supplied: boolean;
  /** Puts another value in the setting's place. */
  replace(value: unknown): void;
}

const reference = /\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^}]*))?\}|\$\{file:([^}$]+)\}|\$\{/g;

/**
 * Fills in `${NAME}`, `${NAME:-default}` and `${file:PATH}` in every string value, in place. A value is never read as
 * YAML or searched for variables itself. `$${` stands for `${`.
 */
export function substitute(settings: unknown, variables: Variables, path: SpecPath = []): Substitution[] {
  if (typeof settings !== 'object' || settings === null) return [];
  return Object.entries(settings).flatMap(([key, value]: [string, unknown]) => {
    const place = [...path, Array.isArray(settings) ? Number(key) : key];
    if (typeof value !== 'string' || !value.includes('${')) return substitute(value, variables, place);
    const replace = (other: unknown): void => void Reflect.set(settings, key, other);
    const filled = fill(value, variables, place);
    replace(filled.text);
    return [{ ...filled, path: place, replace }];
  });
}

/** Whether a setting is a credential. `explain` and the pages print the others, which must not change between runs. */
function takesSecrets(path: SpecPath): boolean {
  if (path[0] === 'kafka') return true;
  const key = path[0] === 'deadLetters' ? path[2] : path[3];
  const isStore = ['sources', 'tables', 'sinks', 'deadLetters'].includes(String(path[0]));
  return isStore && (key === 'url' || key === 'headers');
}

/** Whether text between these two would be the user, the password or the value of a parameter in a URL. */
function isInUrl(before: string, after: string): boolean {
  const tail = /^[\w+.-]+:\/\/(.*)$/s.exec(before)?.[1];
  if (tail === undefined) return false;
  return (!/[/?#@]/.test(tail) && /^[^/?#]*@/.test(after)) || (tail.includes('?') && tail.endsWith('='));
}

function fill(template: string, variables: Variables, path: SpecPath): { text: string; supplied: boolean } {
  let supplied = false;
  let text = '';
  let end = 0;
  for (const match of template.matchAll(reference)) {
    const { 0: whole, index: offset } = match;
    const [name, fallback, file] = [match.at(1), match.at(2), match.at(3)];
    const mistake = (message: string): SpecError => new SpecError(message, path, offset);
    text += template.slice(end, offset);
    end = offset + whole.length;

    const secretAt = (given: string, isSupplied: boolean): string => {
      const secret = at(path, () => readSecret(variables.resolve(given, isSupplied)));
      if (isInUrl(text, template.slice(end).replace(reference, ''))) return encodeURIComponent(secret);
      // Messages show a URL's host and path, the only place where a secret could appear, so redact it there.
      if (text.includes('://')) noteSecret(secret);
      return secret;
    };

    if (whole === '$${') text += '${';
    else if (file !== undefined) {
      if (!takesSecrets(path))
        throw mistake(
          'A secret from a file can stand only under `kafka`, or in the `url` or `headers` of a store.',
        );
      text += secretAt(file, false);
    } else if (name === undefined) {
      throw mistake(
        'Write a variable as `${NAME}` or `${NAME:-default}`, a secret as `${file:PATH}`, or `$${` for a plain `${`.',
      );
    } else {
      const value = variables.valueOf(name);
      const isEmpty = value === undefined || value === '';
      const secretFile = isEmpty && takesSecrets(path) ? variables.valueOf(`${name}_FILE`) : undefined;
      if (secretFile !== undefined && secretFile !== '') text += secretAt(secretFile, true);
      else if (isEmpty && fallback !== undefined) text += fallback;
      else if (value === undefined) {
        const advice = `Pass \`--set ${name}=...\`, set it in the environment, or write \`\${${name}:-default}\`.`;
        throw mistake(`The variable \`${name}\` is not set. ${advice}`);
      } else {
        supplied ||= offset === 0;
        text += value;
      }
    }
  }
  return { text: text + template.slice(end), supplied };
}
