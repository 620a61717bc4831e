"""The codes that make fragments: the square code with its buses and seams, and |Y>."""
