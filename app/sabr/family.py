from app.runtime.warmup import Kernels
from app.sabr.rehearsal import rehearse_schemes, rehearse_smiles
from app.web.family import Family

sabr = Family("SABR", Kernels(rehearse_schemes, rehearse_smiles))
