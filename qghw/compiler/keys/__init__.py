"""What a core's key registers hold, and loading another key into them. Nothing here knows how a circuit is built."""
