import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createSecureContext, Server, type TlsOptions } from 'node:tls';
import type { FastifyInstance } from 'fastify';
import { SettingsError, type Settings } from '../../../schemas/settings/settings.js';
import { watchContent } from '../../support/watch-content.js';
import { reasonOf } from '../../transport/errors.js';
import { asTrustAnchors } from './trust.js';

/** What the gateway's own server needs for HTTPS, if the settings ask for that. */
export async function readServerTls(settings: Settings): Promise<TlsOptions | undefined> {
  if (settings.tlsCert === undefined) return undefined;
  return optionsOf(await readFiles(settings));
}

/** Gives new connections the new certificate and authorities when their files change. */
export function watchServerTls(app: FastifyInstance, settings: Settings): void {
  const { server, log } = app;
  if (!(server instanceof Server)) return;
  let isFirst = true;
  const stop = watchContent({
    // The files may have changed since the server read them.
    initial: '',
    read: () => readFiles(settings),
    apply: (files) => {
      server.setSecureContext(optionsOf(files));
      if (!isFirst) log.info('read the changed HTTPS certificate files');
      isFirst = false;
    },
    onProblem: (reason) =>
      log.error({ reason }, 'the HTTPS certificate files cannot be used; the old ones stay'),
  });
  app.addHook('onClose', (_app, done) => {
    stop();
    done();
  });
}

function unusable(names: string, error: unknown): SettingsError {
  return new SettingsError(`${names}: cannot be used for HTTPS: ${reasonOf(error)}`, names.split(' ')[0]);
}

/** As one text, since a certificate and its key must change together. */
async function readFiles({ tlsCert, tlsKey, tlsClientCa }: Settings): Promise<string> {
  const read = async (path: string | undefined, names: string): Promise<string | undefined> =>
    path && readFile(path, 'utf8').catch((error: unknown) => Promise.reject(unusable(names, error)));
  return JSON.stringify({
    cert: await read(tlsCert, 'tlsCert and tlsKey'),
    key: await read(tlsKey, 'tlsCert and tlsKey'),
    ca: await read(tlsClientCa, 'tlsClientCa'),
  });
}

function optionsOf(files: string): TlsOptions {
  const { cert, key, ca } = JSON.parse(files) as { cert: string; key: string; ca?: string };
  try {
    createSecureContext({ cert, key });
    // OpenSSL takes an empty file, and a key of another type than the certificate's.
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)))
      throw new Error('they are not a pair');
  } catch (error) {
    throw unusable('tlsCert and tlsKey', error);
  }
  if (ca === undefined) return { cert, key };
  try {
    new X509Certificate(ca);
    // The login refuses a caller without a good certificate, so that probes and replicas can still connect.
    return { cert, key, ca: asTrustAnchors(ca), requestCert: true, rejectUnauthorized: false };
  } catch (error) {
    throw unusable('tlsClientCa', error);
  }
}
