from app.sabr.rehearsal import rehearse_schemes, rehearse_smiles
from app.web.family import Family

sabr = Family("SABR", rehearse_schemes, rehearse_smiles)
