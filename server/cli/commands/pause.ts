import type { Command } from 'commander';
import { withClient } from '../broker-access.js';
import { BROKER_SETTINGS, withBrokerFlags } from '../broker-command.js';
import { printWarning } from '../terminal/exit.js';
import { printOutcome } from '../terminal/report.js';
import type { ReportFlags } from '../terminal/report.js';
import { loadSettings } from '../settings/load.js';

const ACTIONS = [
  ['pause', 'stop delivery from a queue, which still takes messages', 'Paused'],
  ['resume', 'start delivery from a paused queue again', 'Resumed'],
] as const;

export function addPauseAndResumeCommands(program: Command): void {
  for (const [action, description, outcome] of ACTIONS) {
    const command = program.command(action).description(description).argument('<queue>', 'the queue');
    withBrokerFlags(command, ['orders']).action(async (queue: string, flags: ReportFlags) => {
      await withClient(await loadSettings(flags, BROKER_SETTINGS), async ({ admin }) => {
        await admin[action](queue, { onWarning: printWarning });
        await printOutcome(flags, `${outcome} ${queue}.`, { paused: action === 'pause' });
      });
    });
  }
}
