import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { runCommand, sourceProgram } from '../../support/command.js';
import { nodeRelease, SUPPORTED_NODES } from '../../support/node-releases.js';
import { needing } from '../../support/tools.js';
import { within } from '../../support/until.js';

const ON_A_TERMINAL = `
import os, sys
master, terminal = os.openpty()
os.set_inheritable(master, True)
os.dup2(terminal, 1)
os.execv(sys.argv[1], sys.argv[1:])`;

for (const version of SUPPORTED_NODES) {
  needing(test, 'python3')(
    `hang-ups, framing, a paused terminal and memory limits on Node.js ${version}`,
    async () => {
      const [, ...program] = sourceProgram('test/server/http/node-internals-child.ts');
      const child = runCommand(['python3', '-c', ON_A_TERMINAL, await nodeRelease(version), ...program]);
      const { code, stderr } = await within(child, 'the checks', 120_000);
      assert.is(code, 0, stderr);
      assert.match(stderr, 'done');
    },
  );
}

test.run();
