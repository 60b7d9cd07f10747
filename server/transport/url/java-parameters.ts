const words = (text: string): string[] => text.trim().split(/\s+/);

/** The parameters of Artemis's Java client and acceptors that change nothing here, by the reason why. */
const WITHOUT_EFFECT: Record<string, string[]> = {
  'they tune Netty or the JVM': words(`
    useEpoll useKQueue useNio useInvm useGlobalWorkerPool useNioGlobalWorkerPool useGlobalPools remotingThreads
    nioRemotingThreads threadPoolMaxSize scheduledThreadPoolMaxSize flowControlThreadPoolMaxSize batchDelay
    tcpSendBufferSize tcpReceiveBufferSize writeBufferLowWaterMark writeBufferHighWaterMark
    initialMessagePacketSize cacheLargeMessagesClient onMessageCloseTimeout identity name scheme nodeID
    sslProvider sslContext forceSSLParameters useDefaultSslContext keyStoreProvider trustStoreProvider`),
  'they concern JMS objects': words(`
    type factoryType cacheDestinations enableSharedClientID ignoreJTA deserializationAllowList
    deserializationDenyList deserializationWhiteList deserializationBlackList`),
  'the broker confirms every send and ack': words(`
    blockOnAcknowledge blockOnDurableSend blockOnNonDurableSend confirmationWindowSize preAcknowledge
    ackBatchSize dupsOKBatchSize transactionBatchSize`),
  'brokers are tried in the order of the URL': words(`
    useTopologyForLoadBalancing connectionLoadBalancingPolicyClassName loadBalancingPolicyClassName
    failoverOnInitialConnection`),
  'no rate is limited': words('producerMaxRate consumerMaxRate'),
  'Core is spoken without an HTTP tunnel, which an acceptor takes on the same port': words(`
    httpEnabled httpClientIdleTime httpClientIdleScanPeriod httpRequiresSessionId useServlet servletPath`),
  'only a broker reads them': words(`
    protocol protocols needClientAuth wantClientAuth sslAutoReload sslHandshakeTimeout handshake-timeout backlog
    directDeliver clusterConnection connectionsAllowed connectionTtl connectionTtlMin connectionTtlMax
    heartBeatToConnectionTtlModifier anycastPrefix multicastPrefix supportAdvisory router autoStart
    suppressInternalManagementObjects securityDomain quietPeriod shutdownTimeout proxyProtocolEnabled
    amqpCredits amqpLowCredits amqpMinLargeMessageSize amqpDuplicateDetection coreInitialMaxFrameSize
    httpResponseTime httpServerScanPeriod stompConsumerCredits stompConsumerWindowSize stompEnableMessageId
    stompMinLargeMessageSize stompMaxFramePayloadLength disableStompServerHeader webSocketEncoderType
    webSocketMaxFramePayloadLength webSocketCompressionSupported`),
};

const JAVA_CODE = 'names Java code, which cannot run here';
const REVOCATION = 'asks for revocation checks that Node.js does not make. Use crlPath';
const HARDWARE = 'names a hardware or system store, which cannot be opened here. Export it to a file';
const FILE_STORE = /^(?!.*(?:PKCS11|Windows-|MSCAPI|Keychain|Apple))/i;

/** Parameters that cannot be obeyed and are not safe to ignore, unless they have a harmless value. */
const UNSAFE_TO_IGNORE = new Map<string, [advice: string, harmless?: RegExp]>([
  ['incomingInterceptorList', [`${JAVA_CODE}. If messages may be received without it, remove it`]],
  ['outgoingInterceptorList', [`${JAVA_CODE}. If messages may be sent without it, remove it`]],
  ['trustManagerFactoryPlugin', [`${JAVA_CODE}. Give the certificates to trust in trustStorePath`]],
  [
    'protocolManagerFactoryStr',
    [`${JAVA_CODE}. Only Core is spoken`, /\.ActiveMQClientProtocolManagerFactory$/],
  ],
  ['crcOptions', [REVOCATION]],
  ['ocspResponderURL', [REVOCATION]],
  ['keyStoreProvider', [HARDWARE, FILE_STORE]],
  ['keyStoreType', [HARDWARE, FILE_STORE]],
  ['trustStoreProvider', [HARDWARE, FILE_STORE]],
  ['trustStoreType', [HARDWARE, FILE_STORE]],
  [
    'enable1xPrefixes',
    [
      'would rename every destination. Remove it, and write jms.queue. or jms.topic. wherever the name on the broker has it',
      /^false$/i,
    ],
  ],
]);

const REASONS = new Map(
  Object.entries(WITHOUT_EFFECT).flatMap(([reason, names]) => names.map((name) => [name, reason] as const)),
);

export const JAVA_ONLY_PARAMETERS: readonly string[] = [...REASONS.keys(), ...UNSAFE_TO_IGNORE.keys()];

/** Why the parameter is refused with this value, if it is. */
export function whyUnsafe(name: string, value: string): string | undefined {
  const [advice, harmless] = UNSAFE_TO_IGNORE.get(name) ?? [];
  return value === '' || harmless?.test(value) ? undefined : advice;
}

/** Why the parameter changes nothing. Undefined if Java does not have it either. */
export function whyWithoutEffect(name: string): string | undefined {
  if (name.startsWith('nettyHttpHeader.')) return REASONS.get('httpEnabled');
  return REASONS.get(name) ?? (UNSAFE_TO_IGNORE.has(name) ? 'they ask for what is done anyway' : undefined);
}
