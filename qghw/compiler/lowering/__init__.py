"""Terms, stages and whole designs as dataflow graphs."""
