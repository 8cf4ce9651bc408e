import { SpecError, type SpecPath } from '../model/errors.js';

export type Variables = (name: string) => string | undefined;

/** A setting whose text held variables. */
export interface Substitution {
  readonly path: SpecPath;
  readonly text: string;
  /** Whether it starts with a value from `--set` or the environment. */
  readonly supplied: boolean;
  /** Puts another value in the setting's place. */
  replace(value: unknown): void;
}

const reference = /\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^}]*))?\}|\$\{/g;

/**
 * Fills in `${NAME}` and `${NAME:-default}` in every string value, in place. A value is never read as YAML or
 * searched for variables itself. `$${` stands for `${`.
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

function fill(template: string, variables: Variables, path: SpecPath): { text: string; supplied: boolean } {
  let supplied = false;
  const text = template.replace(
    reference,
    (whole, name: string | undefined, fallback: string | undefined, offset: number) => {
      if (whole === '$${') return '${';
      if (name === undefined) {
        throw new SpecError(
          'Write a variable as `${NAME}` or `${NAME:-default}`, or `$${` for a plain `${`.',
          path,
          offset,
        );
      }
      const value = variables(name);
      if (fallback !== undefined && (value === undefined || value === '')) return fallback;
      if (value === undefined) {
        const advice = `Pass \`--set ${name}=...\`, set it in the environment, or write \`\${${name}:-default}\`.`;
        throw new SpecError(`The variable \`${name}\` is not set. ${advice}`, path, offset);
      }
      supplied ||= offset === 0;
      return value;
    },
  );
  return { text, supplied };
}
