from app.sabr.family import sabr
from app.web.family import Family

# Its only kernels are those that every smile shares.
collocation = Family("Collocation", sabr.kernels)
