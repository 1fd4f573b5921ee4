"""Yahoo and price files, turned into one checked table of closes."""
