from app.heston.warmup import warm_up
from app.runtime.warmup import Kernels
from app.web.family import Family

heston = Family("Heston", Kernels(warm_up))
