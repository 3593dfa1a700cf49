"""Clinical reports: each is one self-contained page, with its figures beside it as CSV."""
