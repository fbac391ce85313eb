import sys
from pathlib import Path

if __name__ == "__main__":
    # `python -m` puts the working directory first on the path, where only a checkout needs it.
    if (
        not sys.flags.safe_path
        and Path(sys.path[0]).resolve() != Path(__file__).resolve().parents[1]
    ):
        del sys.path[0]

    from app.cli import main

    main()
