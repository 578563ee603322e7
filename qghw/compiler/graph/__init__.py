"""The dataflow graph of one beat: its nodes, how it is built, checked and copied. It has no clock."""
