"""The one bootstrap: new innovations, the corrections of least squares, and a whole draw."""
