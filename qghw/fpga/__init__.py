"""Place and route."""
