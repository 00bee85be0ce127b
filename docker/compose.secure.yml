# TLS and tokens between the master and all who call it:
#   docker/make-credentials.sh credentials
#   docker compose -f docker-compose.yml -f docker/compose.secure.yml up
x-client: &client
  PIAG_TLS_CA: /run/secrets/ca.crt
  PIAG_TOKEN_FILE: /run/secrets/token

services:
  mounts:
    volumes: ["${CREDENTIALS:-./credentials}:/credentials:ro,z"]

  master:
    environment:
      # With these, `docker compose exec master piag status` goes on working.
      <<: *client
      PIAG_OPERATOR_TOKEN_FILE: /tmp/exec-token
      PIAG_INSECURE: "false"
      PIAG_TLS_CERT: /run/secrets/tls.crt
      PIAG_TLS_KEY: /run/secrets/tls.key
    secrets: [ca.crt, token, tls.crt, tls.key]
    # Not a secret, which would have to exist. Docker mounts an empty folder for a missing file.
    volumes: ["${CREDENTIALS:-./credentials}/operator-token:/run/secrets/operator-token:ro"]
    # Without that token the master has no operator, and `exec` may only watch, as a worker may.
    entrypoint:
      - sh
      - -ec
      - |
        if [ -f /run/secrets/operator-token ]; then
          cp /run/secrets/operator-token /tmp/exec-token
        else
          cp /run/secrets/token /tmp/exec-token
          unset PIAG_OPERATOR_TOKEN_FILE
        fi
        export PIAG_OUT=/var/lib/piag/model.json
        exec piag serve --config=job.toml --job-file=job.toml "$$@"
      - sh

  eu: &worker
    environment: *client
    secrets: [ca.crt, token]
  us: *worker
  ap: *worker
  worker: *worker

secrets:
  ca.crt:
    file: ${CREDENTIALS:-./credentials}/ca.crt
  token:
    file: ${CREDENTIALS:-./credentials}/token
  tls.crt:
    file: ${CREDENTIALS:-./credentials}/tls.crt
  tls.key:
    file: ${CREDENTIALS:-./credentials}/tls.key
