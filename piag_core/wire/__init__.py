"""The gRPC edge: generated stubs, array encoding, channel and TLS options."""
