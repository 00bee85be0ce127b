"""A standing cluster: shards that outlive their jobs, and a queue of jobs that borrow them."""
