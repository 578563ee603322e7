"""The optimisations, a file each. Each has a function that says when it applies, apart from what it does."""
