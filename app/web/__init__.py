"""How a request is read, refused or answered, whatever it prices."""
