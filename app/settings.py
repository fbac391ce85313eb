"""Settings, read from SABR_* environment variables and checked at start."""

from pydantic import PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

MEBIBYTE = 2**20


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SABR_", frozen=True)

    cache_bytes: PositiveInt = 96 * MEBIBYTE
    max_body_bytes: PositiveInt = 16 * MEBIBYTE
    max_strikes: PositiveInt = 50_000
    max_items: PositiveInt = 10_000
    max_points: PositiveInt = 200_000
    max_work: PositiveFloat = 4e9
    threads: PositiveInt = 2
