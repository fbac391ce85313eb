"""What a book may hold."""
