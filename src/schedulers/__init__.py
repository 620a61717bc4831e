"""From a logical program and a chip to a timed schedule."""
