// Loaded into a gateway ahead of its own code. On SIGURG it prints what the process holds.
import { Socket } from 'node:net';
import { queryObjects } from 'node:v8';

const Timeout = setTimeout(() => {}).constructor;

process.on('SIGURG', () => {
  // Each query collects garbage first. Unlike getActiveResourcesInfo, it also finds what is unref'd.
  const timers = queryObjects(Timeout, { format: 'summary' }).filter((text) =>
    /_destroyed: false/.test(text),
  );
  const sockets = queryObjects(Socket, { format: 'summary' }).filter((text) =>
    /kHandle\)\]?: \[TCP\]/.test(text),
  );
  const { heapUsed, external } = process.memoryUsage();
  console.log(
    `probe ${JSON.stringify({ bytes: heapUsed + external, sockets: sockets.length, timers: timers.length })}`,
  );
});
