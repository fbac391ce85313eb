from app.black_scholes.rehearsal import rehearse
from app.runtime.warmup import Kernels
from app.web.family import Family

black_scholes = Family("Black-Scholes", Kernels(rehearse))
