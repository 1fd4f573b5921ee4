"""How far a fair strike may lie from the true one."""
