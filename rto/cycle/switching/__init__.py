"""On/off decisions: measured states for the cycle, and advice for the operator."""
