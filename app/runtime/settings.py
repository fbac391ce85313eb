"""Settings, read from SABR_* environment variables and checked at start."""

import os
import sys
from typing import Annotated

from pydantic import BeforeValidator, Field, PositiveInt, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

PREFIX = "SABR_"
MEBIBYTE = 2**20
# When it is set, workers keep their metrics in files there, and any one of them reports the sums.
METRICS_DIRECTORY = "PROMETHEUS_MULTIPROC_DIR"


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _split(value: object) -> object:
    return (
        [part.strip() for part in value.split(",")]
        if isinstance(value, str) and value
        else value or []
    )


Origin = Annotated[str, Field(pattern=r"^https?://[^/\s*]+$")]
Key = Annotated[SecretStr, Field(min_length=1)]


class Settings(BaseSettings):
    """docs/deployment.md explains each."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, frozen=True, hide_input_in_errors=True)

    max_body_bytes: PositiveInt = 16 * MEBIBYTE
    max_file_bytes: PositiveInt = 48 * MEBIBYTE
    max_unpacked_bytes: PositiveInt = 32 * MEBIBYTE
    max_cells: PositiveInt = 5_000_000
    max_depth: Annotated[int, Field(ge=1, le=200)] = 16
    max_strikes: PositiveInt = 50_000
    max_batch_strikes: PositiveInt = 1_000_000
    max_items: PositiveInt = 10_000
    max_trades: PositiveInt = 500_000
    max_points: PositiveInt = 200_000
    max_work: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 5e9
    deadline_seconds: Annotated[float, Field(gt=0, le=86_400)] = 60.0

    cache_bytes: Annotated[int, Field(ge=0)] = 64 * MEBIBYTE
    threads: PositiveInt = Field(default_factory=_usable_cores)
    queue: Annotated[int, Field(ge=0)] = 64

    api_keys: Annotated[tuple[Key, ...], NoDecode, BeforeValidator(_split)] = ()
    cors_origins: Annotated[tuple[Origin, ...], NoDecode, BeforeValidator(_split)] = ()
    root_path: Annotated[str, Field(pattern=r"^(/[\w.~-]+)*$")] = ""
    forwarded_allow_ips: str = "127.0.0.1"
    drain_seconds: Annotated[float, Field(ge=0, le=3600)] = 2.0
    access_log: bool = True

    def body_limit(self, holds_files: bool) -> tuple[int, str]:
        """Return the most bytes in a body, and the variable that says so.

        An operator who sets only SABR_MAX_BODY_BYTES means every body, so it then bounds files too.
        """
        is_alone = self.model_fields_set & {"max_body_bytes", "max_file_bytes"} == {
            "max_body_bytes"
        }
        if holds_files and not is_alone:
            return self.max_file_bytes, "SABR_MAX_FILE_BYTES"
        return self.max_body_bytes, "SABR_MAX_BODY_BYTES"
