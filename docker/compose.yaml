# ARTEMIS_PASSWORD=... COREWIRE_TOKEN=... docker compose -f docker/compose.yaml up --build
name: corewire

services:
  artemis:
    # Pin a release for anything that lasts.
    image: apache/artemis:latest-alpine
    # The image copies etc-override only into a new instance. This file is read at every start.
    command: [run, --properties, /etc/artemis/broker.properties]
    environment:
      ARTEMIS_USER: corewire
      ARTEMIS_PASSWORD: ${ARTEMIS_PASSWORD:?choose a password for the broker}
    ports:
      - 127.0.0.1:61616:61616 # Core, for Java applications
      - 127.0.0.1:8161:8161 # the web console
    volumes:
      - artemis:/var/lib/artemis-instance
      - ./broker.properties:/etc/artemis/broker.properties:ro

  # It needs no depends_on: it starts without its broker, and connects once that is up.
  gateway:
    build: ..
    environment:
      COREWIRE_BROKER: tcp://artemis:61616
      COREWIRE_BROKER_USER: corewire
      COREWIRE_BROKER_PASSWORD: ${ARTEMIS_PASSWORD:?choose a password for the broker}
      COREWIRE_TOKEN: ${COREWIRE_TOKEN:?choose a token for callers}
    ports:
      - 127.0.0.1:8080:8080
    # The gateway sheds load at three quarters of this.
    mem_limit: 1g
    read_only: true
    # Large texts wait here on their way through the gateway.
    tmpfs:
      - /tmp:size=256m,mode=1777
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    stop_grace_period: 30s
    restart: unless-stopped

volumes:
  artemis:
