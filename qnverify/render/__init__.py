"""Tables, plots and pages from finished results."""
