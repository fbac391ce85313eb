from app.heston.rehearsal import rehearse
from app.runtime.warmup import Kernels
from app.web.family import Family

heston = Family("Heston", Kernels(rehearse))
