# Any number of equal workers, in place of eu, us and ap:
#   WORKERS=8 docker compose -f docker-compose.yml -f docker/compose.scale.yml up
services:
  master:
    environment:
      PIAG_SHARDS: ${WORKERS:?set it to the number of workers}

  eu: &absent
    deploy: {replicas: 0}
  us: *absent
  ap: *absent

  worker:
    deploy:
      replicas: ${WORKERS}
    volumes: ["parts:/var/lib/piag"]
    # Compose does not tell a replica its number, so each locks the first part that is free.
    # The lock ends with the process, and a restarted replica finds its part free again.
    entrypoint:
      - sh
      - -c
      - |
        for part in $$(seq 0 $$((${WORKERS} - 1))); do
          exec 9>/var/lib/piag/part-$$part
          flock --nonblock 9 && exec piag worker --shard part-$$part --part $$part/${WORKERS}
        done
        echo "all ${WORKERS} parts have a worker already" >&2

volumes:
  parts:
