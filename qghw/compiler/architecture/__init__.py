"""The step `architect`: from steps and options to an arrangement, by comparing candidates."""
