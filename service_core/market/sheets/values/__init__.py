"""What one cell or one heading says: numbers, units, periods, dates and words."""
