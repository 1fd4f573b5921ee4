"""The checked values, `Prices` and `Chain`, and calendars. Nothing here reads a file."""
