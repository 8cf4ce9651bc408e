import { z } from 'zod';
import { SpecError, type SpecPath } from '../model/errors.js';
import { suggest } from '../model/suggest.js';

/** A setting that its spec refuses. */
export class SettingError extends SpecError {
  constructor(
    message: string,
    path: SpecPath,
    readonly detail: {
      readonly offset?: number;
      readonly aboutKey?: boolean;
      readonly wanted?: readonly string[];
    } = {},
  ) {
    super(message, path, detail.offset);
  }
}

const words = new Map([
  ['string', 'text'],
  ['number', 'a number'],
  ['int', 'a whole number'],
  ['boolean', '`true` or `false`'],
  ['object', 'a mapping'],
  ['record', 'a mapping'],
  ['array', 'a list'],
]);

/** Validates settings against their zod spec, and words the errors for users. No message repeats a value. */
export function checkSettings<T>(
  spec: z.ZodType<T>,
  settings: unknown,
): { value: T } | { errors: SettingError[] } {
  const result = spec.safeParse(settings, { error: validKeys, reportInput: true });
  if (result.success) return { value: result.data };
  const errors = result.error.issues.flatMap((issue) => explain(issue, []));
  // A misspelt key is also reported as a missing one. Keep only the error about the spelling.
  const parent = ({ path }: SettingError): string => JSON.stringify(path.slice(0, -1));
  const misspelt = new Set(errors.filter(({ detail }) => detail.aboutKey).map(parent));
  return {
    errors: errors.filter(
      (error) =>
        error.detail.aboutKey === true ||
        !(
          misspelt.has(JSON.stringify(error.path)) ||
          (misspelt.has(parent(error)) && error.message.endsWith('is missing.'))
        ),
    ),
  };
}

/** zod exposes the mapping's spec only in this hook, so its valid keys are passed on in the issue's message. */
function validKeys(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'unrecognized_keys') return undefined;
  return issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape).join(' ') : '';
}

function explain(issue: z.core.$ZodIssue, base: SpecPath): SettingError[] {
  const path = [...base, ...issue.path.map((key) => (typeof key === 'number' ? key : String(key)))];
  const say = (rest: string, wanted?: string[]): SettingError[] => [
    new SettingError(`${subject(path)} ${rest}`, path, { wanted }),
  ];
  const mustBe = (types: string[]): SettingError[] => {
    if (issue.input === undefined) return say('is missing.');
    const choices = [...new Set(types.flatMap((type) => words.get(type) ?? []))];
    return say(issue.input === null ? 'has no value.' : `must be ${choices.join(' or ')}.`, types);
  };
  switch (issue.code) {
    case 'unrecognized_keys':
      return issue.keys.map((key) => {
        const advice = suggest(key, issue.message.split(' ').filter(Boolean));
        return new SettingError(`Unknown key \`${key}\`. ${advice}`, [...path, key], {
          aboutKey: true,
        });
      });
    case 'invalid_type':
      return mustBe([issue.expected]);
    case 'invalid_union': {
      const fitting = issue.errors.filter((branch) => !branch.some((each) => isWrongType(each, issue.input)));
      if (fitting.length > 0) return fitting[0].flatMap((each) => explain(each, path));
      return mustBe(issue.errors.flat().flatMap(wantedTypes));
    }
    case 'invalid_key':
      return issue.issues.map(
        ({ message }) => new SettingError(`A name ${message}`, path, { aboutKey: true }),
      );
    case 'invalid_value': {
      const choices = issue.values.map(String);
      if (issue.input === undefined) return say('is missing.');
      const wanted = [typeof issue.values[0]];
      if (choices.length === 1) return say(`must be \`${choices[0]}\`.`, wanted);
      return say(
        `has an unknown value. ${suggest(typeof issue.input === 'string' ? issue.input : '', choices)}`,
        wanted,
      );
    }
    case 'too_small':
      if (issue.origin === 'string' || issue.origin === 'array') return say('cannot be empty.');
      return say(`must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}.`);
    case 'too_big':
      return say(`must be ${issue.inclusive ? 'at most' : 'less than'} ${issue.maximum}.`);
    default: {
      const offset: unknown = issue.code === 'custom' ? issue.params?.offset : undefined;
      // A message that starts in lower case is a predicate: the setting's name is put before it.
      if (typeof offset !== 'number' && /^[a-z]/.test(issue.message)) return say(issue.message);
      return [
        new SettingError(issue.message, path, { offset: typeof offset === 'number' ? offset : undefined }),
      ];
    }
  }
}

function wantedTypes(issue: z.core.$ZodIssue): string[] {
  if (issue.path.length > 0) return [];
  if (issue.code === 'invalid_type') return [issue.expected];
  if (issue.code === 'invalid_value') return [typeof issue.values[0]];
  return issue.code === 'invalid_union' ? issue.errors.flat().flatMap(wantedTypes) : [];
}

/** Whether a branch of a union failed because the value is of another kind altogether. */
function isWrongType(issue: z.core.$ZodIssue, input: unknown): boolean {
  if (issue.path.length > 0) return false;
  if (issue.code === 'invalid_union')
    return issue.errors.every((branch) => branch.some((each) => isWrongType(each, input)));
  return (
    issue.code === 'invalid_type' ||
    (issue.code === 'invalid_value' && typeof input !== typeof issue.values[0])
  );
}

function subject(path: SpecPath): string {
  const last = path.at(-1);
  if (last === undefined) return 'The top level';
  return typeof last === 'number' ? `Entry ${last + 1} of \`${String(path.at(-2))}\`` : `\`${last}\``;
}
