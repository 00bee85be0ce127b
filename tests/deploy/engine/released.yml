# Today's image, which saves a build, with its own entrypoint but a release's code.
services:
  master:
    environment: {PYTHONPATH: /released}
    volumes: [".:/released:ro"]
