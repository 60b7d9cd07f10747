token: ${WORKER_TOKEN}-${SUFFIX:-default}-$${literal}
maxWaitMs: 1m
maxBodyBytes: 1MiB
