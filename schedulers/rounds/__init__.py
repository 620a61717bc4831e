"""From sets of checks to ordered, timed gates with their detectors."""
