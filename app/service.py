"""What one worker process holds."""

from concurrent.futures import ThreadPoolExecutor

from app.cache import Cache
from app.settings import Settings
from app.warmup import Kernels


class Service:
    def __init__(self, settings: Settings, kernels: Kernels) -> None:
        self.settings = settings
        self.kernels = kernels
        self.cache = Cache(settings.cache_bytes)
        self.pool = ThreadPoolExecutor(settings.threads, thread_name_prefix="solve")
        # A batch in the pool hands its parts to these. In one pool, it could wait for itself.
        self.cores = ThreadPoolExecutor(settings.threads, thread_name_prefix="batch")
