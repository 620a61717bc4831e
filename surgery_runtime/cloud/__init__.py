"""Cloud devices: their descriptions, and jobs on them."""
