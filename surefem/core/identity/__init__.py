"""What of the user's own code and data a model reaches, so that a change to it is seen."""
