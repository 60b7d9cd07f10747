import { connect } from 'corewire';

const client = await connect(process.env.BROKER_URL);
await client.send(await client.createTemporaryQueue(), 'hello');
await client.close();
