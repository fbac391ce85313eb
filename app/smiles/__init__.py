"""The fields and answers that the /price, /smile and /density of every model share."""
