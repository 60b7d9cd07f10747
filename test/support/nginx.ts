import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startCommand } from './command.js';
import { freePort } from './free-port.js';
import { tempFolder } from './temp-folder.js';
import { findProgram } from './tools.js';
import { until } from './until.js';

/** nginx on loopback with these `location` blocks. All but the places of its files are its defaults. */
export async function startNginx(locations: string): Promise<{ url: string; stop(): void }> {
  const [folder, port] = [tempFolder('nginx'), await freePort()];
  const tempPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder}/${kind};`,
  );
  const config = join(folder, 'nginx.conf');
  writeFileSync(
    config,
    `daemon off; master_process off; pid ${folder}/pid; events {}
     http { access_log off; ${tempPaths.join(' ')} server { listen 127.0.0.1:${port}; ${locations} } }`,
  );
  const child = startCommand([
    findProgram('nginx')!,
    '-p',
    folder,
    '-e',
    join(folder, 'error.log'),
    '-c',
    config,
  ]);
  const url = `http://127.0.0.1:${port}`;
  await until(() => fetch(url, { method: 'HEAD' }).catch(() => false), 'nginx');
  return { url, stop: () => void child.kill('SIGKILL') };
}
