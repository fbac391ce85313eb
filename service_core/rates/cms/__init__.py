"""Payoffs that need a swap rate's whole density: CMS rates, options and cash settlement."""
