"""Prints the tables of docs/performance.md."""

import argparse
import os
import platform

from benchmarks import (
    accuracy,
    american,
    answers,
    book,
    budget,
    caps,
    cms,
    collocation,
    dated,
    desk,
    earlier,
    heston,
    history,
    http,
    lists,
    overload,
    refusals,
    scenarios,
    sheets,
    smiles,
)

PARTS = {
    "smiles": smiles.against_quantlib,
    "accuracy": accuracy.against_a_fine_grid,
    "schemes": smiles.schemes,
    "scaling": smiles.scaling,
    "http": http.rates,
    "start": http.start,
    "desk": desk.calibration_and_caps,
    "formula": desk.against_the_formula,
    "book": book.cube_and_book,
    "dated": dated.dates_and_ladders,
    "scenarios": scenarios.full_revaluation,
    "caps": caps.stripping,
    "cms": cms.whole_density,
    "earlier": earlier.against_a_commit,
    "overload": overload.under_load,
    "turns": overload.taking_turns,
    "cache": overload.full_cache,
    "budget": budget.counted_and_taken,
    "refusals": refusals.cheap_refusals,
    "answers": answers.longest_holds,
    "sheets": sheets.large_files,
    "lists": lists.against_pandas,
    "reading": overload.beside_workbooks,
    "history": history.a_year,
    "american": american.american_put,
    "collocation": collocation.spx_fit,
    "heston": heston.hundred_puts,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in parts:
        PARTS[part]()


if __name__ == "__main__":
    main()
