# The demo with shorter latencies, and a checkpoint soon enough for a test that kills the master.
services:
  master:
    environment: {PIAG_CHECKPOINT_INTERVAL: "1"}
  eu:
    environment: {PIAG_DELAY: "0.07"}
  us:
    environment: {PIAG_DELAY: "0.2"}
  ap:
    environment: {PIAG_DELAY: "0.5"}
