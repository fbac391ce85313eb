from app.black_scholes.warmup import warm_up
from app.runtime.warmup import Kernels
from app.web.family import Family

black_scholes = Family("Black-Scholes", Kernels(warm_up))
