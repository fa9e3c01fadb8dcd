"""Where a trial's signal comes from. Each module offers `draw(setting, rng) -> Signal`."""
