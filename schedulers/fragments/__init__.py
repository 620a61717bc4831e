"""Small circuits with their flows, in coordinates of their own; and the passes link and time."""
