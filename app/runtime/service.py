"""What one worker process holds."""

from app.runtime.cache import Cache
from app.runtime.metrics import Metrics
from app.runtime.pool import Pool
from app.runtime.settings import Settings
from app.runtime.uploads import Uploads
from app.web.keys import Keys


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.draining = False
        self.keys = Keys(settings.api_keys)
        self.metrics = Metrics()
        self.cache = Cache(settings.cache_bytes)
        self.pool = Pool(settings, self.metrics.in_flight)
        self.uploads = Uploads(settings)
