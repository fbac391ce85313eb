"""`sabr-service examples`: the made-up files and scripts that the docs use, for any install."""

import argparse
from collections.abc import Sequence
from pathlib import Path

# A wheel carries the folder inside this package. In a clone it lies beside the package.
_PLACES = (Path(__file__).with_name("example_files"), Path(__file__).parents[1] / "examples")


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="sabr-service examples",
        description="Copy the made-up files and the example scripts that the docs use.",
    )
    parser.add_argument("folder", nargs="?", default="examples", type=Path, help="(./examples)")
    folder = parser.parse_args(arguments).folder
    source = next(filter(Path.is_dir, _PLACES))
    files = {folder / one.name: one.read_bytes() for one in source.iterdir() if one.is_file()}
    try:
        edited = [path for path in files if path.exists() and path.read_bytes() != files[path]]
        if edited:
            parser.exit(1, f"error: {edited[0]} is there, and differs. Give another folder.\n")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            path.write_bytes(content)
    except OSError as error:
        parser.exit(1, f"error: {error.filename} cannot be written: {error.strerror}.\n")
    print(f"Copied {len(files)} files to {folder}.")
    return 0
