"""The step `time`: from graphs to ticks and memories, for a device."""
