from app.black_scholes.rehearsal import rehearse
from app.web.family import Family

black_scholes = Family("Black-Scholes", rehearse)
