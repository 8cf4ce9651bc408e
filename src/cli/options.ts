// The command-line options that commands share, and the parsers of their values.
import { InvalidArgumentError, Option } from 'commander';
import { UsageError } from '../model/errors.js';
import type { Address } from '../runtime/http.js';

export function setOption(): Option {
  return new Option('--set <NAME=VALUE>', 'give a variable its value; can be repeated').argParser(
    (text: string, earlier: ReadonlyMap<string, string> | undefined) => {
      const parts = /^([A-Za-z_]\w*)=(.*)$/s.exec(text);
      // Commander's own error would repeat the text, which may be a secret.
      if (!parts) throw new UsageError('Write `--set NAME=VALUE`, with a name of letters, digits and `_`.');
      return new Map(earlier).set(parts[1], parts[2]);
    },
  );
}

export function tableOption(): Option {
  return new Option(
    '--table <NAME=PATH>',
    'name a file, a glob, a store or `-` for stdin; can be repeated',
  ).argParser((text: string, earlier: ReadonlyMap<string, string> | undefined) => {
    const parts = /^([\p{L}\p{N}_-]+)=(.+)$/su.exec(text);
    if (!parts || parts[1] === '__proto__')
      throw new UsageError('Write `--table NAME=PATH`, with a name of letters, digits, `_` and `-`.');
    if (earlier?.has(parts[1])) throw new UsageError(`\`--table ${parts[1]}\` is given twice.`);
    return new Map(earlier).set(parts[1], parts[2]);
  });
}

export function renameOption(): Option {
  return new Option(
    '--rename <OLD=NEW>',
    'give the state of a step, a pipeline, a source or a sink to its new name; can be repeated',
  ).argParser((text: string, earlier: ReadonlyMap<string, string> | undefined) => {
    const parts = /^([^=]+)=([^=]+)$/.exec(text);
    if (!parts)
      throw new InvalidArgumentError(
        'Write the two names as `geoweir explain` shows them, as in `trips.dedupe=trips.once`.',
      );
    if (earlier?.has(parts[1]) || [...(earlier?.values() ?? [])].includes(parts[2]))
      throw new InvalidArgumentError('Each name can be in only one `--rename` on either side.');
    return new Map(earlier).set(parts[1], parts[2]);
  });
}

export function stateDirOption(): Option {
  return new Option('--state-dir <dir>', 'where checkpoints are kept (default: .geoweir/NAME)');
}

function parseAddress(text: string): Address | undefined {
  const parts = /^(?:\[?(.+?)\]?:)?(\d{1,5})$/.exec(text);
  if (!parts || Number(parts[2]) > 65535) return undefined;
  return { host: parts.at(1) ?? '127.0.0.1', port: Number(parts[2]) };
}

const MAX_THREADS = 256;

export function threadsOption(): Option {
  return new Option(
    '--threads <n>',
    'how many threads to use at most (default: the cores, up to 8)',
  ).argParser((text: string) => {
    if (!/^[1-9]\d*$/.test(text) || Number(text) > MAX_THREADS)
      throw new InvalidArgumentError(`Write a whole number from 1 to ${MAX_THREADS}.`);
    return Number(text);
  });
}

export function addressOption(): Option {
  return new Option(
    '--http <[host:]port>',
    'serve the live page, /metrics, /healthz and /readyz (default host: 127.0.0.1)',
  ).argParser((text: string): Address => {
    const address = parseAddress(text);
    if (!address) throw new InvalidArgumentError('Write a port, such as 9464, or 0.0.0.0:9464.');
    return address;
  });
}

export function jobOption(): Option {
  return new Option('--http <[host:]port>', 'where the job serves its live page; or the URL of that page')
    .makeOptionMandatory()
    .argParser((text: string): URL => {
      const { host, port } = parseAddress(text) ?? { host: '', port: 0 };
      const origin = `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
      const url = URL.parse((/^https?:\/\//.test(text) ? text : origin).replace(/\/?$/, '/'));
      // Commander's own error would repeat the text, which may hold a password.
      if (!url || url.username || url.password || url.search || url.hash)
        throw new UsageError(
          'Write `--http` as a port, as HOST:PORT or as a plain URL, such as https://host/job.',
        );
      return url;
    });
}

export function positiveInteger(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Write a whole number above zero.');
}

export function positiveNumber(text: string): number {
  const number = Number(text);
  if (number > 0 && Number.isFinite(number)) return number;
  throw new InvalidArgumentError('Write a number above zero.');
}
