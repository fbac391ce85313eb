"""Greeks, by bumping the parameters and solving again on the same grid."""
