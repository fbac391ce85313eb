"""Real swaption cubes."""

import csv
import io

import numpy as np
import pytest

from tests.support import market_file

USD, EUR = "usd_sofr_swaptions_2024-03-19.csv", "eur_swaptions_2016-02-29.csv"


def calibrated(client, name, shift, keep):
    with market_file(name).open() as file:
        rows = [row for row in csv.DictReader(file) if keep(row)]
    writer = csv.DictWriter(sheet := io.StringIO(), list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    response = client.post("/calibrate/sheet", params=dict(shift=shift), content=sheet.getvalue())
    return response.json()["items"]


def within_200_bp(row):
    return abs(float(row["strike"]) - float(row["forward"])) < 0.0201


@pytest.mark.parametrize(
    ("name", "shift", "count", "median", "worst"),
    [(USD, 0.06, 98, 0.15e-4, 1e-4), (EUR, 0.03, 18, 0.9e-4, 2.5e-4)],
)
def test_every_smile_converges(name, shift, count, median, worst, client):
    fits = calibrated(client, name, shift, within_200_bp)
    assert [fit["converged"] for fit in fits] == [True] * count
    assert np.median([fit["rmse"] for fit in fits]) <= median
    assert max(fit["rmse"] for fit in fits) <= worst


def test_a_shift_that_is_too_small_is_told_the_least_that_would_do(client):
    (fit,) = calibrated(client, USD, 0.03, lambda row: row["label"] == "USD_30Yx1Y")
    warnings = {warning["code"]: warning["message"] for warning in fit["warnings"]}
    assert "0.049" in warnings["shift_too_small"]
