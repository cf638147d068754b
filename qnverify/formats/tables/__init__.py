"""Tables, read in three steps.

1. Cells: `sheets` gives rows of text from `grids`, `workbooks` or `records`, and `cells` reads the
   numbers in them.
2. A meaning for each row and column: `headings`, from `words` and `units`.
3. What the numbers then say: `demands` makes a model, and `results` makes claims. It gets
   each row's model from `parameters`, and `collecting` sorts the numbers by model and measure.
"""
