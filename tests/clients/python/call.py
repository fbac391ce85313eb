"""Calls the service through its generated package, and prints what came back."""

import json
import sys
from io import BytesIO
from pathlib import Path

from sabr_service_client import Client, models
from sabr_service_client.api.books import cube_risk
from sabr_service_client.api.cubes import cube_calibrate, cube_calibrate_sheet
from sabr_service_client.api.sabr import calibrate_sheet, get_price, price, price_batch
from sabr_service_client.types import File

client, examples = Client(sys.argv[1]), Path(sys.argv[2])


def example(name):
    return File(BytesIO((examples / name).read_bytes()), name)


def price_request(strikes, **changes):
    return models.PriceRequest(sabr=models.SabrParameters(**sabr | changes), strikes=strikes)


sabr = dict(alpha=0.0873, beta=0.7, rho=-0.48, nu=0.47, forward=0.025, expiry=10)
strikes = [0.01, 0.025, 0.05]
posted = price.sync(client=client, body=price_request(strikes))
got = get_price.sync(client=client, strikes=strikes, **sabr)

bad = price_request(strikes, rho=-48)
refusal = price.sync(client=client, body=bad)
batch = price_batch.sync(client=client, body=models.PriceBatch(items=[price_request(0.025), bad]))

smile = dict(expiry=1, forward=0.038, strike_offsets=[-0.01, 0, 0.01])
smiles = [
    models.NodeQuotes(**smile, tenor=5, vols=[0.0109, 0.0107, 0.0114]),
    models.NodeQuotes(**smile, tenor=7, vols=-1),
]
normal = models.CubeRequestVolTypeType0.NORMAL
quotes = models.CubeRequest(vol_type=normal, shift=models.CubeRequestShiftType1.AUTO, smiles=smiles)
fit = cube_calibrate.sync(client=client, body=quotes)
trades = models.TradeColumns(expiry=1, tenor=5, strike=[0.038, None], forward=0.038, annuity=4.4)
risk = cube_risk.sync(client=client, body=models.BookRequest(cube=fit.cube, trades=trades))

names = ("made_up_smiles.csv", "made_up_atm.csv", "made_up_curve.csv")
form = models.CubeCalibrateSheetFilesBody(files=[example(name) for name in names])
auto = models.CubeCalibrateSheetShiftType1.AUTO
from_form = cube_calibrate_sheet.sync(client=client, body=form, shift=auto)
from_file = calibrate_sheet.sync(client=client, body=example("made_up_quotes.csv"), shift=0.03)

seen = dict(
    prices=posted.prices,
    prices_by_get=got.prices,
    refused=refusal.errors[0].field,
    batch=[
        item.error.status if isinstance(item, models.Failure) else item.prices[0]
        for item in batch.items
    ],
    failed_nodes=[isinstance(node, models.NodeFailure) for node in fit.nodes],
    book=risk.prices,
    vega=risk.node_vegas[0],
    nodes_from_form=len(from_form.cube.nodes),
    labels_from_file=[item.label for item in from_file.items],
)
print(json.dumps(seen))
