"""The language's meaning: what each step reads, remembers and writes. The hardware, the C and `key` all go by it."""
