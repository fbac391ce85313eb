"""The image's entry point: `sabr-service`, on kernels that were compiled when the image was built.

Numba compiles for the CPU that it runs on, and would start afresh on any other. So the image holds
kernels for named levels of CPU, and the best that this CPU supports is chosen here.
"""

import os
import subprocess
import sys
from pathlib import Path

from llvmlite import binding

_KERNELS = Path(__file__).parent.with_name("kernels")
_V3 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe")
_LEVELS = {"x86-64-v3": _V3, "generic": ()}  # the best first
_COMMAND = [sys.executable, "-P", "-m", "app", *sys.argv[1:]]


def _supported_levels() -> list[str]:
    features = binding.get_host_cpu_features()
    return [level for level, needs in _LEVELS.items() if all(map(features.get, needs))]


def _environment(level: str) -> dict[str, str]:
    chosen = {
        "NUMBA_CPU_NAME": level,
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(_KERNELS / level),
    }
    return {**os.environ, **chosen}


def main() -> None:
    if "--compile" in sys.argv:
        for level in _supported_levels():
            subprocess.run(_COMMAND, env=_environment(level), check=True)
        return
    level = next(level for level in _supported_levels() if (_KERNELS / level).is_dir())
    os.execve(sys.executable, _COMMAND, _environment(level))


if __name__ == "__main__":
    main()
