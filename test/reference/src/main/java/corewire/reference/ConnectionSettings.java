package corewire.reference;

import com.google.gson.GsonBuilder;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.lang.reflect.Method;
import java.nio.file.Path;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import javax.crypto.spec.SecretKeySpec;
import org.apache.activemq.artemis.api.core.client.ServerLocator;
import org.apache.activemq.artemis.core.remoting.impl.netty.TransportConstants;
import org.apache.activemq.artemis.jms.client.ActiveMQConnectionFactory;
import org.apache.activemq.artemis.utils.PasswordMaskingUtil;

/** Writes key and trust stores as Java does, and prints what the Java client knows about URLs and masking. */
public final class ConnectionSettings {
  private ConnectionSettings() {}

  /** Folder, store password, key password, two certificates (authority, server), three PKCS12 key stores. */
  public static void main(String[] args) throws Exception {
    char[] password = args[1].toCharArray();
    for (String type : List.of("JKS", "JCEKS", "PKCS12")) {
      String suffix = "." + type.toLowerCase();
      Map<String, KeyStore> stores = new HashMap<>();
      stores.put("trust", trusting(type, args[3]));
      stores.put("pinned", trusting(type, args[4]));
      stores.put("ec", withKeys(type, password, password, Map.of("client", args[5])));
      stores.put("rsa", withKeys(type, password, password, Map.of("client", args[6])));
      stores.put("two", withKeys(type, password, password, Map.of("good", args[5], "bad", args[7])));
      stores.put("own-password", withKeys(type, password, args[2].toCharArray(), Map.of("client", args[5])));
      if (type.equals("PKCS12")) {
        KeyStore mixed = withKeys(type, password, password, Map.of("client", args[5]));
        mixed.setKeyEntry("secret", new SecretKeySpec(new byte[16], "AES"), password, null);
        stores.put("with-secret", mixed);
      }
      for (Map.Entry<String, KeyStore> store : stores.entrySet()) {
        try (FileOutputStream out = new FileOutputStream(Path.of(args[0], store.getKey() + suffix).toFile())) {
          store.getValue().store(out, password);
        }
      }
    }
    String ownUrl = new ActiveMQConnectionFactory("tcp://localhost:61616").toURI().toString();
    Map<String, Object> facts = Map.of("parameters", parameters(), "ownUrl", ownUrl, "masked", masked());
    System.out.write(new GsonBuilder().create().toJson(facts).getBytes("UTF-8"));
    System.out.flush();
  }

  private static KeyStore trusting(String type, String file) throws Exception {
    KeyStore store = KeyStore.getInstance(type);
    store.load(null, null);
    Certificate certificate =
        CertificateFactory.getInstance("X.509").generateCertificate(new FileInputStream(file));
    store.setCertificateEntry("trusted", certificate);
    return store;
  }

  private static KeyStore withKeys(String type, char[] password, char[] keyPassword, Map<String, String> files)
      throws Exception {
    KeyStore store = KeyStore.getInstance(type);
    store.load(null, null);
    for (Map.Entry<String, String> file : files.entrySet()) {
      KeyStore source = KeyStore.getInstance(Path.of(file.getValue()).toFile(), password);
      String alias = source.aliases().nextElement();
      store.setKeyEntry(file.getKey(), source.getKey(alias, password), keyPassword, source.getCertificateChain(alias));
    }
    return store;
  }

  private static Set<String> parameters() {
    Set<String> names = new TreeSet<>(TransportConstants.ALLOWABLE_CONNECTOR_KEYS);
    for (Class<?> bean : List.of(ActiveMQConnectionFactory.class, ServerLocator.class)) {
      for (Method method : bean.getMethods()) {
        String name = method.getName();
        if (!name.startsWith("set") || method.getParameterCount() != 1) continue;
        Class<?> type = method.getParameterTypes()[0];
        if (type.isPrimitive() || type == String.class) {
          names.add(Character.toLowerCase(name.charAt(3)) + name.substring(4));
        }
      }
    }
    return names;
  }

  /** Enough of them that some start with a 00 or ff byte, which the codec's number drops. */
  private static List<Map<String, String>> masked() throws Exception {
    List<String> plains = new ArrayList<>(List.of("p@ss", "throwaway", "ann", "", "12345678", "a b&c;d".repeat(9)));
    for (int i = 0; i < 600; i++) plains.add(i + "-password");
    List<Map<String, String>> cases = new ArrayList<>();
    for (Map<String, String> parameters : List.of(Map.<String, String>of(), Map.of("key", "our-own-key"))) {
      var codec = PasswordMaskingUtil.getDefaultCodec(parameters);
      for (String plain : plains) {
        Map<String, String> entry = new HashMap<>(parameters);
        entry.putAll(Map.of("plain", plain, "masked", "ENC(" + codec.encode(plain) + ")"));
        cases.add(entry);
      }
    }
    return cases;
  }
}
