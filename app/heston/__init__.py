"""The Heston and Heston-CLV routes."""
