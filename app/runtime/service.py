"""What one worker process holds."""

from concurrent.futures import ThreadPoolExecutor

from app.runtime.cache import Cache
from app.runtime.metrics import Metrics
from app.runtime.pool import Pool
from app.runtime.settings import Settings
from app.web.keys import Keys


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.draining = False
        self.keys = Keys(settings.api_keys)
        self.metrics = Metrics()
        self.cache = Cache(settings.cache_bytes)
        self.pool = Pool(settings.threads, settings.queue, self.metrics.in_flight)
        # A batch in the pool hands its parts to these. In one pool, it could wait for itself.
        self.cores = ThreadPoolExecutor(settings.threads, thread_name_prefix="batch")
