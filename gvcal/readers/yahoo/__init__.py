"""Yahoo's daily bars, option chains and earnings dates, and what may be made of a reply."""
