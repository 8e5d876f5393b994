"""A soft sensor's file, and the sensor as a tag of a case. `rto.sensors` fits them."""
