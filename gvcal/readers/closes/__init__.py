"""Tables and frames to `Prices`: `layout` says which columns hold closes, and `files` joins what each file gives."""
