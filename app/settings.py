"""Settings, read from SABR_* environment variables and checked at start."""

import os
import sys

from pydantic import Field, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

MEBIBYTE = 2**20


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SABR_", frozen=True)

    cache_bytes: PositiveInt = 96 * MEBIBYTE
    max_body_bytes: PositiveInt = 16 * MEBIBYTE
    max_unpacked_bytes: PositiveInt = 32 * MEBIBYTE
    max_cells: PositiveInt = 2_000_000
    max_strikes: PositiveInt = 50_000
    max_items: PositiveInt = 10_000
    max_batch_strikes: PositiveInt = 1_000_000
    max_points: PositiveInt = 200_000
    max_work: PositiveFloat = 5e9
    threads: PositiveInt = Field(default_factory=usable_cores)
