"""The figures of the pages, each as a way to draw it."""
