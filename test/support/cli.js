import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';

export const root = resolve(import.meta.dirname, '../..');

/** A folder that goes when the test ends, holding `files`. An object is written as JSON, which is also YAML. */
export function folderWith(files = {}) {
  const path = mkdtempSync(join(tmpdir(), 'geoweir-'));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  const folder = {
    path,
    at: (name) => join(path, name),
    read: (name) => readFileSync(join(path, name), 'utf8'),
    write(name, content) {
      mkdirSync(dirname(join(path, name)), { recursive: true });
      const plain = typeof content === 'string' || content instanceof Uint8Array;
      writeFileSync(join(path, name), plain ? content : JSON.stringify(content, null, 1));
    },
  };
  for (const [name, content] of Object.entries(files)) folder.write(name, content);
  return folder;
}

export const jsonLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** Starts the command. `done` gives its status, output, log lines and closing summary. It is killed when the test ends. */
export function start(args, { cwd = root, env = {}, nodeArgs = [], checkout = root } = {}) {
  const child = spawn(process.execPath, [...nodeArgs, join(checkout, 'bin/geoweir.js'), ...args], {
    cwd,
    env: { ...process.env, ...env },
  });
  onTestFinished(() => child.kill('SIGKILL'));
  const seen = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (seen[name] += text));
  child.stdin.on('error', () => {});
  const done = new Promise((resolve) => {
    child.on('close', (status, signal) => {
      const logs = seen.stderr
        .split('\n')
        .filter((line) => /^\{.*\}$/.test(line))
        .map((line) => JSON.parse(line));
      resolve({ status, signal, ...seen, logs, summary: logs.findLast((line) => 'components' in line) });
    });
  });
  return { child, seen, done };
}

/** Runs the command to its end, with `input` on stdin. */
export function geoweir(args, { input = '', ...options } = {}) {
  const { child, done } = start(args, options);
  child.stdin.end(input);
  return done;
}

/** Waits until `look` gives something truthy, and returns that. The test's time-out ends the wait. */
export async function until(look) {
  let waiting = true;
  onTestFinished(() => void (waiting = false));
  while (waiting) {
    const found = await look();
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}
