"""Lets numba read its cache from a read-only image."""

from numba.core.caching import UserProvidedCacheLocator


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    def ensure_cache_path(self) -> None:
        """Numba would pass over a directory to which it cannot write."""
