# TLS and a token between the master and all who call it:
#   docker/make-credentials.sh credentials
#   docker compose -f docker-compose.yml -f docker/compose.secure.yml up
x-client: &client
  PIAG_TLS_CA: /run/secrets/ca.crt
  PIAG_TOKEN_FILE: /run/secrets/token

services:
  master:
    environment:
      # With these, `docker compose exec master piag status` goes on working.
      <<: *client
      PIAG_INSECURE: "false"
      PIAG_TLS_CERT: /run/secrets/tls.crt
      PIAG_TLS_KEY: /run/secrets/tls.key
    secrets: [ca.crt, token, tls.crt, tls.key]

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
