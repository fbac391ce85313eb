import pytest

from service_core.market.sheets import read_sheet
from tests.support import market_file


@pytest.fixture(scope="session")
def usd():
    """The USD SOFR smiles to 200 bp from the money, with the at-the-money grid and the curve."""
    names = (f"usd_sofr_{name}_2024-03-19.csv" for name in ("swaptions", "atm", "curve"))
    sheet = read_sheet({name: market_file(name).read_bytes() for name in names})

    def near_the_money(smile):
        pairs = zip(smile.absolute_strikes(), smile.vols, strict=True)
        return smile._replace(
            vols=[v if abs(k - smile.forward) < 0.0201 else None for k, v in pairs]
        )

    return sheet._replace(smiles=[near_the_money(s).without_gaps() for s in sheet.smiles])
