"""What keeps a worker running: settings, cache, pool, start and stop, logs and metrics."""
