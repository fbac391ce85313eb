"""The swaption cube: its fit, the smile between its nodes, and risk by quote."""
