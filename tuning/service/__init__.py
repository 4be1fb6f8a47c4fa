"""Studies as jobs on a Ray cluster: the head's side, and the client's."""
