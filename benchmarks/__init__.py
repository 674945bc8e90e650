"""Speed and memory, as ratios measured in one run. Run them on an otherwise idle machine."""
