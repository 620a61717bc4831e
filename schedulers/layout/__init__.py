"""Where patches stand on the chip, and the buses between them."""
