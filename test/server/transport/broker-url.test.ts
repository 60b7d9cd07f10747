import { inspect } from 'node:util';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { describeUrl, parseBrokerUrl } from '../../../server/transport/index.js';
import { examplesIn } from '../../support/doc-examples.js';

const endpoints = (url) => parseBrokerUrl(url).endpoints;

for (const [url, host, port] of [
  ['tcp://broker.example:5445', 'broker.example', 5445],
  [' TCP://my_broker/ ', 'my_broker', 61616],
  ['10.0.0.1:1', '10.0.0.1', 1],
  ['localhost', 'localhost', 61616],
  ['tcp://[::1]:65535?', '::1', 65535],
  ['([2001:db8::1])', '2001:db8::1', 61616],
]) {
  test(`reads the address of ${url}`, () =>
    assert.equal(parseBrokerUrl(url), { endpoints: [{ host, port }] }));
}

test('reads credentials from either place', () => {
  const credentials = (url) => [parseBrokerUrl(url).user, parseBrokerUrl(url).password];
  assert.equal(credentials('tcp://zo%C3%AB:p@s:s%3F@a:1'), ['zoë', 'p@s:s?']);
  assert.equal(credentials('tcp://a?user=me@corp.example&password=a+b%26c=='), [
    'me@corp.example',
    'a+b&c==',
  ]);
  assert.equal(credentials('(tcp://u:p,w)@a,tcp://u:p,w)@b)'), ['u', 'p,w)']);
});

test('types every client-wide parameter', () => {
  const expected = {
    ha: true,
    reconnectAttempts: -1,
    initialConnectAttempts: 3,
    retryInterval: 250,
    retryIntervalMultiplier: 1.5,
    maxRetryInterval: 8000,
    connectionTTL: -1,
    clientFailureCheckPeriod: 500,
    callTimeout: 9000,
    consumerWindowSize: 0,
    producerWindowSize: 65536,
    minLargeMessageSize: 1024,
    compressLargeMessages: false,
    compressionLevel: 9,
    clientID: '17',
  };
  const query = Object.entries(expected).map((pair) => pair.join('='));
  for (const separator of ['&', ';']) {
    assert.equal(parseBrokerUrl(`tcp://a:1?${query.join(separator)}`), {
      endpoints: [{ host: 'a', port: 1 }],
      ...expected,
    });
  }
  assert.is(parseBrokerUrl('a?compressLargeMessage=TRUE').compressLargeMessages, true);
});

test('turns endpoint parameters into options for openSocket', () => {
  const url =
    'tcp://a:1?sslEnabled=true;verifyHost=false;trustAll=true;sniHost=b;trustStorePath=/ca.pem;trustStoreType=pem;' +
    'keyStorePath=/me.jks;keyStoreType=PKCS12;keyStorePassword=pw;httpProxy=http://u:p%26@proxy:3128;' +
    'connect-timeout-millis=500;tcpNoDelay=false';
  assert.equal(endpoints(url)[0], {
    host: 'a',
    port: 1,
    tls: {
      trustStorePath: '/ca.pem',
      keyStorePath: '/me.jks',
      passphrase: 'pw',
      servername: 'b',
      verifyHost: false,
      rejectUnauthorized: false,
    },
    proxy: { host: 'proxy', port: 3128, username: 'u', password: 'p&' },
    connectTimeoutMs: 500,
    noDelay: false,
  });
  assert.is(endpoints('a?connect-timeout-millis=0')[0].connectTimeoutMs, Infinity);
  assert.equal(endpoints('a:1?connect-timeout-millis=-1&sslEnabled=false&trustAll=true'), [
    { host: 'a', port: 1 },
  ]);
});

test('a list member has its own parameters, then the shared ones, then those of the first member', () => {
  assert.equal(parseBrokerUrl('(tcp://a:1, tcp://[::1]:2?sslEnabled=true)?ha=true&reconnectAttempts=5'), {
    endpoints: [
      { host: 'a', port: 1 },
      { host: '::1', port: 2, tls: {} },
    ],
    ha: true,
    reconnectAttempts: 5,
  });
  const secured = (url) => endpoints(url).map((endpoint) => 'tls' in endpoint);
  assert.equal(secured('(tcp://a,tcp://b?sslEnabled=false,tcp://c)?sslEnabled=true'), [true, false, true]);
  assert.equal(secured('(tcp://a?sslEnabled=true,tcp://b,tcp://c?sslEnabled=false)'), [true, true, false]);
});

for (const [url, message] of [
  ['', /expected text/],
  [undefined, /expected text/],
  ['a'.repeat(20_000), /longer than/],
  ['amqp://a:5672', /amqp:\/\/ is not supported/],
  ['udp://a:9876', /udp:\/\//],
  ['(tcp://a,vm://0)', /vm:\/\//],
  ['failover:(tcp://a,tcp://b)', /failover: is not supported/],
  ['tcp://a,tcp://b', /parentheses/],
  ['(tcp://a,tcp://b', /must look like/],
  ['()', /HOST:PORT/],
  ['tcp://', /HOST:PORT/],
  ['tcp://::1', /IPv6/],
  ['tcp://[nope]:1', /IPv6/],
  ['tcp://a:1/orders', /no path/],
  ['tcp://a\r\nb:1', /HOST:PORT/],
  ['tcp://a:0', /port from 1/],
  ['tcp://a:65536', /port from 1/],
  ['a?useEpol=true', /useEpol is not supported/],
  ['a?useepoll=true', /Did you mean useEpoll/],
  ['ssl://a', /OpenWire/],
  ['failover://(tcp://a)?randomize=false', /OpenWire/],
  ['a?wireFormat.maxInactivityDuration=0', /OpenWire/],
  ['a?outgoingInterceptorList=com.acme.Encrypt', /outgoingInterceptorList names Java code/],
  ['a?sslEnabled=true&trustManagerFactoryPlugin=com.acme.Trust', /trustStorePath/],
  ['a?sslEnabled=true&ocspResponderURL=x', /revocation/],
  ['a?sslEnabled=true&keyStoreType=PKCS11', /hardware/],
  ['a?enable1xPrefixes=true', /jms\.queue\./],
  ['a?sslEnabled=true&enabledProtocols=TLSv1,TLSv1.1', /must include TLSv1.2 or TLSv1.3/],
  ['a?sslEnabled=true&enabledCipherSuites=TLS_NONE', /no suite that Node.js has/],
  ['a?sslEnabled=true&enabledProtocols=TLSv1.2&enabledCipherSuites=TLS_AES_128_GCM_SHA256', /no suite for/],
  ['a?password=x&constructor=1', /constructor is not supported/],
  ['a?sslenabled=true', /Did you mean sslEnabled/],
  ['a?ha', /ha has no value/],
  ['a?ha=yes', /ha must be true or false/],
  ['a?sslEnabled=true&sslEnabled=false', /sslEnabled is given twice/],
  ['tcp://me@a?user=you', /user is given twice/],
  ['a?callTimeout=1e3', /callTimeout must be a whole number/],
  ['a?connectionTTL=0', /connectionTTL must be -1 or/],
  ['a?compressionLevel=10', /compressionLevel .* -1 to 9/],
  ['a?retryIntervalMultiplier=0.5', /retryIntervalMultiplier/],
  ['a?clientID=%zz', /clientID has a bad percent escape/],
  ['a?password=ENC(abc)', /unmask password: .*another key/],
  ['a?password=ENC(xyz)', /not the hexadecimal number/],
  ['a?password=ENC(1024:AB:CD)', /one-way hash/],
  ['a?password=ENC(abc)&passwordCodec=com.acme.Vault;key=k', /custom password codec/],
  ['a?trustStorePath=/ca.pem', /trustStorePath needs sslEnabled=true/],
  ['a?socksEnabled=true', /socksEnabled needs socksHost/],
  ['a?proxyHost=p', /proxyHost .*httpProxy=/],
  ['a?httpProxy=socks5://p:1', /not socks5/],
  ['a?httpProxy=p', /httpProxy needs a port/],
]) {
  test(`refuses ${JSON.stringify(url)?.slice(0, 70)}`, () => {
    assert.throws(
      () => parseBrokerUrl(url),
      (error) => error.code === 'INVALID_URL' && message.test(error.message),
    );
  });
}

test('list members need no scheme, and a list of values is no list of members', () => {
  const addresses = (url) => endpoints(url).map(({ host, port }) => `${host}:${port}`);
  for (const url of [
    '(tcp://a,b:2)',
    '(a:61616, b:2)?ha=true',
    '(tcp://a?sslEnabled=true&enabledProtocols=TLSv1.2,TLSv1.3,b:2);ha=true',
    '(tcp://u:p,w@a,b:2)',
    'tcp://a?ha=true#tcp://b:2',
    '(tcp://x:1?host=a&port=61616,tcp://b:2)',
  ])
    assert.equal(addresses(url), ['a:61616', 'b:2'], url);
});

test('parameters that change nothing are named in one line, without their values', () => {
  const { notice, ...rest } = parseBrokerUrl(
    'a:1?useEpoll=hunter&confirmationWindowSize=1&useNio=1&verifyHost=false',
  );
  assert.equal(rest, { endpoints: [{ host: 'a', port: 1 }] });
  assert.match(
    notice,
    /^[^\n]*useEpoll, useNio \(.*confirmationWindowSize \(.*verifyHost \(TLS is off[^\n]*$/,
  );
  assert.not.match(notice, 'hunter');
});

test('a time past the longest timer is that long, and of two values the last counts', () => {
  const { connectionTTL, ha } = parseBrokerUrl('a?connectionTTL=9223372036854775807&ha=true&HA=false');
  assert.equal([connectionTTL, ha], [2 ** 31 - 1, false]);
});

test('the URLs in connecting.md are obeyed in full', () => {
  const urls = examplesIn('connecting.md', 'text').join('').trim().split('\n');
  assert.ok(urls.length >= 10);
  for (const url of urls) assert.is(parseBrokerUrl(url).notice, undefined, url);
});

test('the # at the end of a URL that Java wrote is dropped, and that of a password is not', () => {
  const written = parseBrokerUrl('tcp://a:1?port=2&host=b&callTimeout=5#');
  assert.equal(written, { endpoints: [{ host: 'b', port: 2 }], callTimeout: 5 });
  assert.is(parseBrokerUrl('tcp://a:1?password=abc#').password, 'abc#');
});

test('describeUrl gives the brokers alone', () => {
  assert.is(describeUrl('tcp://u:pw@a?httpProxy=u:pw@p:1'), 'tcp://a:61616');
  assert.is(
    describeUrl('(tcp://a:1,tcp://[::1]:2?sslEnabled=true)?password=pw'),
    '(tcp://a:1,tcp://[::1]:2?sslEnabled=true)',
  );
  assert.is(describeUrl('amqp://u:pw@a'), '<invalid broker URL>');
});

test('a password with unencoded punctuation reaches neither an error nor a description', () => {
  const mark = fc.constantFrom('', ...'@:/?#&;,()%[] ');
  const password = fc.tuple(mark, mark, mark).map((marks) => marks.join('hunter'));
  const template = fc.constantFrom(
    'tcp://u:PW@a:1',
    'u:PW@a:1?bogus=1',
    'amqp://u:PW@a',
    '(tcp://u:PW@a,tcp://b)?ha=true',
    'tcp://a?password=PW&ha=maybe',
    '(tcp://a?sslEnabled=true&keyStorePassword=PW,tcp://b)',
    'tcp://a?httpProxy=u:PW@p:1',
    'tcp://a?socksPassword=PW',
  );
  const property = fc.property(template, password, (template, password) => {
    const url = template.replace('PW', password);
    assert.not.match(describeUrl(url), 'hunter');
    try {
      parseBrokerUrl(url);
    } catch (error) {
      assert.is(error.code, 'INVALID_URL');
      assert.not.match(inspect(error), 'hunter');
    }
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test.run();
