"""Pictures of a core, as SVG: block diagrams and timing diagrams."""
