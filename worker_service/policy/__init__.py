"""What a site lets leave its worker. `worker_service.outlet` applies it."""
