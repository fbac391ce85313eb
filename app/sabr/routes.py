"""/price, /smile and /density."""

from app.sabr import schemas
from app.sabr.answers import model_notices, with_model
from app.sabr.rehearsal import rehearse
from app.smiles.answers import density_fields, price_fields, smile_fields
from app.web.call import Call
from app.web.route import Family, Result

sabr = Family("SABR", rehearse)


@sabr.post("/price", schemas.PriceAnswer)
def price(request: schemas.PriceRequest, call: Call) -> Result:
    """European options. For a swaption, give the swap rate as the forward, and its annuity."""
    solved = call.solved(request.problem(), request.work)
    notices = model_notices(solved, request.sabr, request.numerics())
    return with_model(price_fields(solved, request, notices), solved, notices)


@sabr.post("/smile", schemas.SmileAnswer)
def smile(request: schemas.SmileRequest, call: Call) -> Result:
    """Normal and Black implied vols. With no strikes, over a range that suits a plot."""
    solved = call.solved(request.problem(), request.work)
    notices = model_notices(solved, request.sabr, request.numerics())
    return with_model(smile_fields(solved, request, notices), solved, notices)


@sabr.post("/density", schemas.DensityAnswer)
def density(request: schemas.DensityRequest, call: Call) -> Result:
    """The distribution of the rate at expiry."""
    solved = call.solved(request.problem(), request.work)
    notices = model_notices(solved, request.sabr, request.numerics())
    return with_model(density_fields(solved, request, notices), solved, notices)
