"""The control layers of a simulated plant: an operator, and a supervisory controller."""
