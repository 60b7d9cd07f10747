import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { parse } from 'yaml';
import { outputOf } from '../../../support/command.js';
import { examplesIn } from '../../../support/doc-examples.js';
import { tempFolder } from '../../../support/temp-folder.js';
import { needing } from '../../../support/tools.js';

const withPromtool = needing(test, 'promtool');
const read = (path: string) => readFileSync(new URL(`../../../../${path}`, import.meta.url), 'utf8');
const rules = read('docker/alerts.yaml');
const alerts: string[] = parse(rules).groups[0].rules.map(({ alert }) => alert);
const cwd = tempFolder('alerts');
writeFileSync(join(cwd, 'alerts.yaml'), rules);

/** In promtool's notation: the first value, and what each minute adds. */
const HEALTHY = {
  up: '1+0',
  broker_connected: '1+0',
  'http_responses_total{route="/v1/ack",status="200"}': '0+1000',
  'http_responses_total{route="/v1/ack",status="503"}': '0+1',
  'http_responses_total{route="/readyz",status="503"}': '0+1000',
  shedding: '0+0',
  'send_duration_seconds_bucket{le="0.5"}': '0+1000',
  'send_duration_seconds_bucket{le="2.5"}': '0+1000',
  'send_duration_seconds_bucket{le="+Inf"}': '0+1000',
  'http_problems_total{code="ADDRESS_FULL"}': '7+0',
  'messages_delivered_total{destination="orders"}': '0+1000',
  'messages_expired_total{destination="orders"}': '0+1',
  'consumers_closed_total{destination="orders"}': '1+0',
  'webhook_paused{queue="orders"}': '0+0',
  'webhook_receive_failing{queue="orders"}': '0+0',
  'webhook_calls_total{queue="orders",outcome="delivered"}': '0+1000',
  'webhook_calls_total{queue="orders",outcome="failed"}': '0+10',
  'queue_messages{queue="orders"}': '9000-10',
  'queue_messages{queue="DLQ"}': '0+0',
  log_lines_dropped_total: '3+0',
};

const TROUBLES: Record<string, Partial<typeof HEALTHY>> = {
  CorewireDown: { up: '1 0+0' },
  CorewireBrokerDisconnected: { broker_connected: '0+0' },
  CorewireRequestsFailing: { 'http_responses_total{route="/v1/ack",status="503"}': '0+100' },
  CorewireShedding: { shedding: '1+0' },
  CorewireSlowSends: { 'send_duration_seconds_bucket{le="0.5"}': '0+500' },
  CorewireAddressBlocked: { 'http_problems_total{code="ADDRESS_FULL"}': '7+1' },
  CorewireLeasesExpiring: { 'messages_expired_total{destination="orders"}': '0+100' },
  CorewireConsumersClosed: { 'consumers_closed_total{destination="orders"}': '0+1' },
  CorewireWebhookPaused: { 'webhook_paused{queue="orders"}': '1+0' },
  CorewireWebhookCannotReceive: { 'webhook_receive_failing{queue="orders"}': '1+0' },
  CorewireWebhookFailing: { 'webhook_calls_total{queue="orders",outcome="failed"}': '0+500' },
  CorewireBacklogGrowing: { 'queue_messages{queue="orders"}': '9000+10' },
  CorewireDeadLetters: { 'queue_messages{queue="DLQ"}': '1+0' },
  CorewireLogLinesDropped: { log_lines_dropped_total: '3+1' },
};

function scenario(name: string, changes: Partial<typeof HEALTHY>, firing: string[]) {
  const series = Object.entries({ ...HEALTHY, ...changes });
  return {
    name,
    interval: '1m',
    input_series: series.map(([metric, values]) => ({
      series: metric === 'up' ? metric : `corewire_${metric}`,
      values: `${values}x20`,
    })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: '20m',
        exp_samples: firing.map((alert) => ({ labels: `{alertname="${alert}"}`, value: 1 })),
      },
    ],
  };
}

withPromtool('each alert fires on its own trouble, and none on a healthy gateway', async () => {
  assert.equal(Object.keys(TROUBLES), alerts);
  const troubles = Object.entries(TROUBLES).map(([alert, changes]) => scenario(alert, changes, [alert]));
  const gone = scenario('no target', { up: '1 stale _', broker_connected: '1 stale _' }, ['CorewireDown']);
  const tests = [scenario('healthy', {}, []), gone, ...troubles];
  writeFileSync(join(cwd, 'tests.json'), JSON.stringify({ rule_files: ['alerts.yaml'], tests }));
  assert.match(await outputOf(['promtool', 'test', 'rules', 'tests.json'], { cwd }), 'SUCCESS');
});

withPromtool("Prometheus accepts operations.md's configuration, with the rules", async () => {
  writeFileSync(join(cwd, 'corewire-token'), 'a-token');
  writeFileSync(join(cwd, 'prometheus.yaml'), examplesIn('operations.md', 'yaml')[0]);
  const output = await outputOf(['promtool', 'check', 'config', 'prometheus.yaml'], { cwd });
  assert.match(output, `${alerts.length} rules found`);
});

test('operations.md lists every alert', () => {
  assert.equal(read('docs/operations.md').match(/(?<=^\| `)Corewire\w+/gm), alerts);
});

test.run();
