"""What takes a job to its end, whichever transport reaches its shards and whichever clock runs."""
