import {
  connect,
  createServer,
  type Server,
  type ServerOpts,
  type Socket,
  type TcpNetConnectOpts,
} from 'node:net';

export interface Network {
  connect: (options: TcpNetConnectOpts) => Socket;
  createServer: (options: ServerOpts) => Server;
}

/** Where TCP sockets come from. The simulation replaces the members, so read them at each use. */
export const network: Network = { connect, createServer };
