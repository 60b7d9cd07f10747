import type { Socket } from 'node:net';
import { TLSSocket, type PeerCertificate } from 'node:tls';

export interface ConnectionDetails {
  localAddress: string | undefined;
  localPort: number | undefined;
  /** The proxy's, if there is one. */
  remoteAddress: string | undefined;
  remotePort: number | undefined;
  /** Such as `TLSv1.3`. Undefined on plain TCP. */
  tlsProtocol: string | undefined;
  peerCertificate: PeerCertificate | undefined;
  /** Bytes of Core alone: neither count includes TLS or the proxy's exchange. */
  bytesRead: number;
  /** Includes what is still buffered. */
  bytesWritten: number;
}

/** Taken when the connection starts, because a closed socket forgets all this. */
export function initialDetails(socket: Socket): ConnectionDetails {
  const { localAddress, localPort, remoteAddress, remotePort } = socket;
  const secure = socket instanceof TLSSocket && !socket.destroyed ? socket : undefined;
  const certificate = secure?.getPeerCertificate();
  return {
    localAddress,
    localPort,
    remoteAddress,
    remotePort,
    tlsProtocol: secure?.getProtocol() ?? undefined,
    // A peer without a certificate gives an empty object.
    peerCertificate: certificate && Object.keys(certificate).length > 0 ? certificate : undefined,
    bytesRead: 0,
    bytesWritten: 0,
  };
}
