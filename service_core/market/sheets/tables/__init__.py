"""Where a sheet's tables are, and the role of each column."""
