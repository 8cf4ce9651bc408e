import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { read } from '../docs/support/pages.js';
import { folderWith, root } from '../support/cli.js';
import { servedMetrics } from '../support/metric-names.js';

const hasPromtool = Boolean(process.env.CI) || spawnSync('promtool', ['--version']).status === 0;

const rules = parse(read('deploy/alerts.yml')).groups.flatMap((group) => group.rules);
const dashboard = JSON.parse(read('deploy/grafana/dashboard.json'));
const targets = dashboard.panels.flatMap((panel) => panel.targets);

/** Prometheus itself adds these. */
const scraped = ['up', 'job', 'instance'];

/** The words of a query that are neither PromQL's own, nor metrics of ours, nor labels that those metrics have. */
function unknownIn(query) {
  const bare = query.replace(/"[^"]*"|\[[^\]]*\]|\b[a-z_]+(?= ?\(| by )|\b(and|or|unless)\b/g, ' ');
  const words = bare.match(/\b[a-z_]\w*/g);
  const labels = words.flatMap((word) => servedMetrics.get(word) ?? []);
  return words.filter(
    (word) => !servedMetrics.has(word) && !labels.includes(word) && !scraped.includes(word),
  );
}

it('the alerts and the dashboard name only metrics and labels that exist', () => {
  expect(unknownIn('sum by (stage) (rate(geoweir_rows_in_total{kind="x"}[1m])) or geoweir_gone')).toEqual([
    'stage',
    'geoweir_gone',
  ]);
  const queries = [
    ...rules.map(({ expr }) => expr),
    ...targets.map(({ expr, legendFormat = '' }) => `${expr} ${legendFormat.match(/(?<=\{\{)\w+/g) ?? ''}`),
    ...dashboard.templating.list.filter(({ type }) => type === 'query').map(({ query }) => query),
  ];
  expect(queries.flatMap(unknownIn)).toEqual([]);
});

it('every alert has a test in which it fires, and an entry in the manual', () => {
  const cases = parse(read('deploy/alert-tests.yml')).tests.flatMap((test) => test.alert_rule_test);
  for (const { alert } of rules) {
    expect(
      cases.some(({ alertname, exp_alerts }) => alertname === alert && exp_alerts),
      alert,
    ).toBe(true);
    expect(read('docs/monitoring.md')).toContain(`\`${alert}\``);
  }
});

it('Compose gives Grafana the dashboard, and the address of Prometheus', () => {
  const { grafana, prometheus } = parse(read('docker-compose.yml')).services;
  const mounts = grafana.volumes.map((volume) => volume.split(':'));
  expect(mounts.filter(([from]) => !existsSync(join(root, from)))).toEqual([]);
  const mountedIn = (folder) => read(mounts.find(([, to]) => to.startsWith(`${folder}/`))[0]);
  const [{ options }] = parse(mountedIn('/etc/grafana/provisioning/dashboards')).providers;
  expect(JSON.parse(mountedIn(options.path))).toEqual(dashboard);
  const [{ url }] = parse(mountedIn('/etc/grafana/provisioning/datasources')).datasources;
  expect(url).toBe(`http://prometheus:${prometheus.ports[0].split(':').at(-1)}`);
});

describe.skipIf(!hasPromtool)('promtool', () => {
  function promtool(...args) {
    const { status, stdout, stderr, error } = spawnSync('promtool', args, { cwd: root, encoding: 'utf8' });
    expect(status, error?.message ?? stdout + stderr).toBe(0);
  }

  it('passes the tests of the alerts', () => promtool('test', 'rules', 'deploy/alert-tests.yml'));

  it("accepts the dashboard's queries", () => {
    const records = targets.map(({ expr }, i) => ({
      record: `q${i}`,
      expr: expr.replaceAll('$__rate_interval', '1m'),
    }));
    promtool(
      'check',
      'rules',
      folderWith({ 'rules.yml': { groups: [{ name: 'panels', rules: records }] } }).at('rules.yml'),
    );
  });
});
