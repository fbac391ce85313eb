from app.runtime.warmup import Kernels
from app.sabr.warmup import warm_up_schemes, warm_up_smiles
from app.web.family import Family

sabr = Family("SABR", Kernels(warm_up_schemes, warm_up_smiles))
