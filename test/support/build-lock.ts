import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const WAIT_LIMIT_MS = 600_000;

/** Runs `build` while nobody else holds the lock file. A dead holder's lock is taken over. */
export async function withBuildLock<T>(lock: string, build: () => Promise<T>): Promise<T> {
  mkdirSync(dirname(lock), { recursive: true });
  const deadline = Date.now() + WAIT_LIMIT_MS;
  while (!tryLock(lock)) {
    if (Date.now() > deadline) throw new Error(`Another process has held ${lock} for ten minutes`);
    if (holderIsDead(lock)) rmSync(lock, { force: true });
    else await sleep(100);
  }
  try {
    return await build();
  } finally {
    rmSync(lock, { force: true });
  }
}

/** Linking makes the lock appear together with its holder's id. */
function tryLock(lock: string): boolean {
  const claim = `${lock}.${process.pid}`;
  writeFileSync(claim, String(process.pid));
  try {
    linkSync(claim, lock);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false;
    throw error;
  } finally {
    rmSync(claim);
  }
}

function holderIsDead(lock: string): boolean {
  try {
    process.kill(Number(readFileSync(lock, 'utf8')), 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}
