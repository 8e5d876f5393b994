"""`rto new`: a first case, drafted from a historian export."""
