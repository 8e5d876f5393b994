"""What the two problems share: solving, linearising and warm starts."""
