"""From files, frames and Yahoo to the checked values of `market`."""
