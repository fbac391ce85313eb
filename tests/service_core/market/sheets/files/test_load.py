"""Reading takes turns, stops when it is told to, and is bounded for a whole form."""

import pytest

from service_core.errors import TooLargeError
from service_core.market.sheets import Limits, read_sheet
from service_core.numerics.slices import Runner, StoppedError, run_by
from tests.service_core.market.sheets.files.support import (
    members_of,
    ods,
    ods_cell,
    ods_row,
    read,
    xls,
    xlsx,
)

ROWS = [["expiry", "forward", "ATM"], *([1 + n / 1000, 0.03, 0.009] for n in range(2000))]
LONG = {
    "csv": lambda: "expiry,vol\n" + "1Y,0.01\n" * 100_000,
    "quoted csv": lambda: "expiry,vol\n" + '"1Y",0.01\n' * 100_000,
    "aligned text": lambda: "expiry strike vol\n" + "1Y 0.03 0.01\n" * 2000,
    "ore": lambda: "".join(
        f"20240319 SWAPTION/RATE_NVOL/EUR/{n}D/1Y/ATM 0.01\n" for n in range(2000)
    ),
    "xlsx": lambda: xlsx(ROWS),
    "xls": lambda: xls(ROWS),
    "ods": lambda: ods(ods_row(ods_cell("a")) * 2000),
    "repeats in ods": lambda: ods(ods_row(ods_cell("a"), 10_000)),
}


class Stopping(Runner):
    def __init__(self, turns):
        self.turns, self.asked = turns, 0

    def may_go_on(self):
        self.asked += 1
        return self.asked <= self.turns


@pytest.mark.parametrize("name", LONG)
def test_reading_stops_at_any_checkpoint(name):
    content = LONG[name]()
    with run_by(whole := Stopping(10**9)):
        read(content)
    assert whole.asked > 10
    for turns in (0, 2, whole.asked // 3, whole.asked - 1):
        with run_by(runner := Stopping(turns)), pytest.raises(StoppedError):
            read(content)
        assert runner.asked == turns + 1


def test_the_unpacked_limit_holds_for_all_the_files_together():
    files = {f"{n}.xlsx": xlsx([ROWS[0], ROWS[n]]) for n in (1, 2)}
    unpacked = sum(len(part) for file in files.values() for part in members_of(file).values())

    def smiles(limit):
        return read_sheet(files, vol_type="normal", limits=Limits(max_unpacked_bytes=limit)).smiles

    assert len(smiles(unpacked)) == 2
    with pytest.raises(TooLargeError, match=r"Together.*SABR_MAX_UNPACKED_BYTES"):
        smiles(unpacked - 1)
