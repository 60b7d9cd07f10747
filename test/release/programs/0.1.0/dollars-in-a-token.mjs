// A generated token happens to hold what later releases replace.
import { newQueue, serve } from '../user.mjs';

const token = 'a$${b}c${D:-e}-0123456789';
const call = await serve({ env: { COREWIRE_TOKEN: token }, headers: { authorization: `Bearer ${token}` } });
await call('POST', `queues/${newQueue()}/messages`, { body: 'let in' });
process.exit();
