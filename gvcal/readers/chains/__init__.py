"""Tables of option quotes to `Chain`s."""
