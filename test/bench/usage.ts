// What a process uses, from Linux's /proc. Elsewhere each figure is NaN, and is reported as not measured.
import { existsSync, readFileSync } from 'node:fs';

const TICKS_PER_SECOND = 100;
const HAS_PROC = existsSync('/proc/self/stat');

/** User and system time, of all threads. */
export function cpuSeconds(pid: number | undefined): number {
  if (!HAS_PROC) return NaN;
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  // The name may hold spaces, so the fields are counted from its end.
  const [user, system] = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11, 13);
  return (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

export function residentMib(pid: number | undefined, when: 'now' | 'peak'): number {
  if (!HAS_PROC) return NaN;
  const line = when === 'now' ? /VmRSS:\s*(\d+)/ : /VmHWM:\s*(\d+)/;
  return Number(line.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024;
}
