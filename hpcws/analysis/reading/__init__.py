"""From a store to arrays: which cells and methods are wanted, which numbers a fit has, and one cell's fits."""
