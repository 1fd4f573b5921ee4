"""The Barndorff-Nielsen and Shephard model, plain and on a forward curve."""
