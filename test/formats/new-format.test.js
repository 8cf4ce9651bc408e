// Adds a format to the list, and to nothing else, to show that every source and sink goes by that list.
import { describe, expect, it, vi } from 'vitest';
import { openTopology } from '../../src/cli/open-topology.js';
import { createServices } from '../../src/runtime/services.js';
import { runLocal } from '../../src/runtime/local/run-local.js';
import { discover } from '../../src/sources/discovery/discover.js';
import { topicFormat, unusedSettings } from '../../src/sources/kafka-format.js';
import { folderWith } from '../support/cli.js';
import { memoryCheckpoints, memoryLog, plan } from '../support/run-topology.js';

vi.mock('../../src/formats/kinds.js', async (original) => {
  const kinds = await original();
  const { words } = await import('./words-format.js');
  return { ...kinds, formats: [...kinds.formats, words] };
});

const copying = (source, sink) => ({
  kafka: { brokers: 'localhost:9092' },
  sources: { input: source },
  pipelines: { main: { from: 'input', to: 'output' } },
  sinks: { output: sink },
});

async function copy(files, source, sink) {
  const folder = folderWith(files);
  const log = memoryLog();
  const planned = await plan({ ...copying(source, sink), kafka: undefined }, folder.path, { log });
  const { signal } = new AbortController();
  await runLocal(planned, {
    services: createServices(planned, log),
    checkpoints: memoryCheckpoints(),
    signal,
  });
  return { folder, log: log.lines.join('\n') };
}

describe('a format that is only added to the list', () => {
  it.each([
    ['its ending', { 'in.words': 'bus tram' }, { file: 'in.words' }],
    ['its content', { in: '#words bus tram' }, { file: 'in' }],
    ['its name', { in: 'bus tram' }, { file: 'in', format: 'words' }],
    [
      'its name, with a setting of its own',
      { in: 'bus+tram' },
      { file: 'in', format: { type: 'words', gap: '+' } },
    ],
  ])('reads a file by %s', async (_, files, source) => {
    const { folder, log } = await copy(files, source, { file: 'out.csv' });
    expect(folder.read('out.csv')).toBe('word\nbus\ntram\n');
    expect(log).not.toContain('does nothing');
  });

  it('writes a file by its ending', async () => {
    const { folder } = await copy(
      { 'in.csv': 'mode\nbus\ntram\n' },
      { file: 'in.csv' },
      { file: 'out.words' },
    );
    expect(folder.read('out.words')).toBe('#words bus tram');
  });

  it('has its settings checked, and warned of where they do nothing', async () => {
    const files = { 'in.words': 'bus', 'in.csv': 'mode\nbus\n' };
    const sink = { file: 'out.csv' };
    await expect(copy(files, { file: 'in.words', format: { gap: 7 } }, sink)).rejects.toThrow(/gap/);
    expect((await copy(files, { file: 'in.words', format: { trim: true } }, sink)).log).toContain(
      'is read as a list of words, so `trim` under `format` does nothing',
    );
    expect((await copy(files, { file: 'in.csv', format: { gap: '+' } }, sink)).log).toContain(
      'is read as CSV, so `gap` under `format` does nothing',
    );
  });

  it.each([
    [{ stdout: { format: 'words' } }, 'stdout (words)'],
    [{ webhook: { url: 'http://localhost', format: 'words' } }, 'webhook http://localhost (words)'],
    [{ kafka: { topic: 'out', format: 'words' } }, 'topic out (words)'],
  ])('is taken by the sink %j', async (sink, description) => {
    const source = { kafka: { topic: 'in' }, format: 'words' };
    const planned = await plan(copying(source, sink), folderWith().path, { offline: true });
    expect(planned.sinks[0].sink.description).toBe(description);
  });

  it("reads a topic's messages", async () => {
    const context = { format: { type: 'words', gap: '+', trim: true }, declared: [], zone: 'UTC' };
    const { columns, open } = await topicFormat({ topic: 'in' }, context);
    expect(open({ columns, width: 1 }).decode(Buffer.from('bus+tram'), 0, 8)).toEqual(['bus']);
    expect(unusedSettings({ topic: 'in' }, context)).toEqual([
      '`format.trim` does nothing for the topic `in`: it is for CSV, and these records are a list of words.',
    ]);
  });

  it('is found by `init`, and its files are not taken for topologies', async () => {
    const folder = folderWith({ 'in.words': 'bus tram' });
    expect((await discover(folder.at('in.words'))).found).toBe('It is Words with 1 column.');
    await expect(openTopology(folder.at('in.words'), {})).rejects.toThrow('is named like data');
  });
});
