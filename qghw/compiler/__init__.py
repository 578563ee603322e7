"""From a design to a core as plain data. Nothing here knows of Amaranth. `docs/architecture.md` is the tour."""
