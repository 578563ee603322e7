"""Test vectors: messages with the model's answers, as beats on a core's ports. Benches of every kind use them."""
