import { createRequire } from 'node:module';
import { pino, type Logger } from 'pino';
import { GeoweirError } from '../model/errors.js';
import { fieldsOf, logTo, type Log } from '../model/log.js';
import { printable } from '../model/printable.js';
import { isTerminal, writeLine } from './terminal.js';

const require = createRequire(import.meta.url);
const levels = ['debug', 'info', 'warn', 'error', 'silent'];

let logger: Logger | undefined;
let application: string | undefined;

/** Adds the application's name to every later log line. */
export function setApplication(name: string): void {
  application = name;
}

/** The pino logger on stderr: readable on a terminal, and JSON otherwise. */
export function pinoLogger(): Logger {
  if (logger) return logger;
  const asked = process.env.GEOWEIR_LOG_LEVEL?.toLowerCase() ?? '';
  const options = {
    level: levels.includes(asked) ? asked : 'info',
    base: undefined,
    mixin: () => ({ application }),
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  if (!isTerminal) return (logger = pino(options, { write: writeLine }));
  const { prettyFactory } = require('pino-pretty') as typeof import('pino-pretty');
  const pretty = prettyFactory({
    colorize: process.stderr.hasColors(),
    ignore: 'time,code,application,stage,partition,topic',
    singleLine: true,
  });
  return (logger = pino(options, { write: (line) => writeLine(pretty(line)) }));
}

const shown = (message: string): string => (isTerminal ? printable(message) : message);

export const log: Log = logTo((level, message, fields = {}) => pinoLogger()[level](fields, shown(message)));

/** Logs what ended the process. Of an unexpected error it logs the stack alone, as its properties may hold secrets. */
export function logFailure(error: unknown): void {
  if (error instanceof GeoweirError) pinoLogger().error(fieldsOf(error), shown(error.message));
  else
    pinoLogger().error(
      { ...fieldsOf(error), code: 'UNEXPECTED' },
      (error instanceof Error && error.stack) || String(error),
    );
}
