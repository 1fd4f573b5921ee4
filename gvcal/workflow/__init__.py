"""What the commands do. Each takes typed settings and returns results; none reads flags or prints."""
